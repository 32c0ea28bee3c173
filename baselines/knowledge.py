"""This is the old name of `python -m baselines.tables.knowledge`."""

from _moved import run

run("tables.knowledge")
