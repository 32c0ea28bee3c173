"""Proved bounds on a game's value, and their checker."""
