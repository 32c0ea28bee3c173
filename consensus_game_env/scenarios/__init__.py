"""This package turns a scenario's name, or a path, into a game."""
