"""This is the old name of `python -m baselines.tables.pictures`."""

from _moved import run

run("tables.pictures")
