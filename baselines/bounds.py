"""This is the old name of `python -m baselines.tables.bounds`."""

from _moved import run

run("tables.bounds")
