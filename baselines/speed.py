"""This is the old name of `python -m baselines.speed`."""

from _moved import run

run("speed")
