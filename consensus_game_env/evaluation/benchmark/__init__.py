"""The benchmark: its suites, its runs and its scores."""

from consensus_game_env._moved import forwarding

__getattr__ = forwarding(__name__)  # Pickles know this path as a module.
