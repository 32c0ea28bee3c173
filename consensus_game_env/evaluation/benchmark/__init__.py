"""This package holds the benchmark's suites, runs agents on them, and scores the results."""

from consensus_game_env._moved import forwarding

__getattr__ = forwarding(__name__)  # Pickles know this path as a module.
