"""This is the old name of `python -m baselines.shipped.contender`."""

from _moved import run

run("shipped.contender")
