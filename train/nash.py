"""Runs `baselines/make_nash.py`, which makes a baseline that ships."""

import runpy
from pathlib import Path

runpy.run_path(str(Path(__file__).parents[1] / "baselines" / "make_nash.py"), run_name="__main__")
