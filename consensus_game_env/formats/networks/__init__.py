"""Reading a network, however it was saved."""
