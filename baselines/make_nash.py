"""This is the old name of `python -m baselines.shipped.nash`."""

from _moved import run

run("shipped.nash")
