"""This is the old name of `python -m baselines.shipped.anchors`."""

from _moved import run

run("shipped.anchors")
