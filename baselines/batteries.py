"""This is the old name of `python -m baselines.tables.batteries`."""

from _moved import run

run("tables.batteries")
