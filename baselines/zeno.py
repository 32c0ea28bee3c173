"""This is the old name of `python -m baselines.tables.zeno`."""

from _moved import run

run("tables.zeno")
