"""This is the old name of `python -m baselines.tables.learning`."""

from _moved import run

run("tables.learning")
