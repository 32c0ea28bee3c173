"""This is the old name of `python -m baselines.tables.gap`."""

from _moved import run

run("tables.gap")
