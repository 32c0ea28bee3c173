r"""Make the `contender` pair that ships inside the package, by self-play on the contested games.

    python -m baselines.shipped.contender runs/contender \
        --into consensus_game_env/learning/pretrained/contender

Run it again after an interruption, and it goes on from its last round.
"""

import argparse
import shutil
from pathlib import Path

import consensus_game_env as cg

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("out", type=Path, help="the run's folder")
parser.add_argument("--into", type=Path, help="where to copy the finished agents")
parser.add_argument("--rounds", type=int, default=20)
parser.add_argument("--steps", type=int, default=200_000, help="in each round")
args = parser.parse_args()

cg.self_play(
    list(cg.CONTESTED_SCENARIOS),
    args.out,
    method="together",
    rounds=args.rounds,
    steps=args.steps,
    episodes=0,
    resume=True,
)
for role in ("attacker", "defender") if args.into else ():
    shutil.copytree(args.out / role, args.into / role, dirs_exist_ok=True)
