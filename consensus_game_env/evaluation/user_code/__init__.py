"""Running users' code: seeding it, probing it, recognising it, and sending it to workers."""
