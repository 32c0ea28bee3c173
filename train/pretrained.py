"""This is the old name of `python -m baselines.shipped.pretrained`."""

import runpy
import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])
runpy.run_module("baselines.shipped.pretrained", run_name="__main__")
