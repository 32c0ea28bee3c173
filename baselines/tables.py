"""This is the old name of `python -m baselines.tables`."""

from _moved import run

run("tables")
