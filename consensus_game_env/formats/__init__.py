"""Reading and writing: networks, starts, game files, text and versioned documents."""
