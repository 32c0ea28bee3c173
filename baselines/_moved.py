"""Keep the commands of release 0.4.0 working, from when all programs lay in this folder."""

import runpy
import sys
from pathlib import Path


def run(program):
    sys.path[0] = str(Path(__file__).parents[1])
    runpy.run_module(f"baselines.{program}", run_name="__main__")
