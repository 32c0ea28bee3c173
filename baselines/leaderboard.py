"""This is the old name of `python -m baselines.tables.leaderboard`."""

from _moved import run

run("tables.leaderboard")
