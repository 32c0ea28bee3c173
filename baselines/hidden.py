"""This is the old name of `python -m baselines.tables.hidden`."""

from _moved import run

run("tables.hidden")
