"""This package holds the results of an evaluation, and their statistics."""

from consensus_game_env._moved import forwarding

__getattr__ = forwarding(__name__)  # Pickles know this path as a module.
