"""This is the old name of `python -m baselines.shipped.tuning`."""

from _moved import run

run("shipped.tuning")
