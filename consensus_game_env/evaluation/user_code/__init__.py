"""Running users' code: seeding it, probing it, and sending it to workers."""
