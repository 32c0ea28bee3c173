"""This is the old name of `python -m baselines.tables.contested`."""

from _moved import run

run("tables.contested")
