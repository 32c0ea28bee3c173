"""This is the old name of `python -m baselines.tables.scoreboard`."""

from _moved import run

run("tables.scoreboard")
