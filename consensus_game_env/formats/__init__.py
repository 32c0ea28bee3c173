"""Reading and writing: networks, initial states, game files, text and versioned documents."""
