"""Fit the values that ship for the policy `nash`. It needs no PyTorch.

python -m baselines.shipped.nash                    # every contested scenario, into runs/nash
python -m baselines.shipped.nash --games petersen --out consensus_game_env/policies/builtin/fitted
"""

import argparse
import time
from pathlib import Path

import consensus_game_env as cg
from consensus_game_env.policies.builtin.nash import FITTED_SCENARIOS

STATES = {"abilene-recovery": 6000}
STATES |= {"house-contested": 8000, "petersen": 6000, "ladder": 2000, "pioro40": 1000}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--games", nargs="+", default=FITTED_SCENARIOS)
parser.add_argument("--out", type=Path, default=Path("runs/nash"))
arguments = parser.parse_args()

for name in arguments.games:
    began = time.process_time()
    cg.fit_nash(name, arguments.out / name, states=STATES.get(name, 2500))
    print(f"{name}: fitted in {time.process_time() - began:.0f} CPU seconds", flush=True)
