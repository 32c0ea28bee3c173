"""This is the old name of `python -m baselines.tables.paper`."""

from _moved import run

run("tables.paper")
