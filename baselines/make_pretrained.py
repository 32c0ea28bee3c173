"""This is the old name of `python -m baselines.shipped.pretrained`."""

from _moved import run

run("shipped.pretrained")
