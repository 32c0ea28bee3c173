"""This is the old name of `python -m baselines.shipped.contender`."""

import runpy
import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])
runpy.run_module("baselines.shipped.contender", run_name="__main__")
