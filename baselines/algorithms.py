"""This is the old name of `python -m baselines.shipped.algorithms`."""

from _moved import run

run("shipped.algorithms")
