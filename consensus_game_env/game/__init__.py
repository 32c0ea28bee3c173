"""This package defines the game: its network, fields, moves and rules. It reads no file."""
