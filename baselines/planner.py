"""This is the old name of `python -m baselines.tables.planner`."""

from _moved import run

run("tables.planner")
