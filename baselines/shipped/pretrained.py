"""Make the `pretrained` attacker and defender that ship inside the package.

python -m baselines.shipped.pretrained runs/pretrained \
    --into consensus_game_env/learning/pretrained

Run it again after an interruption, and it goes on from its last checkpoint.
"""

import argparse
import shutil
from pathlib import Path

import consensus_game_env as cg

# The scenarios' networks and their close relatives, and those that the agents are scored on.
KEPT_OUT = (
    *("topozoo/Abilene", "sndlib/abilene", "sndlib/geant", "sndlib/germany50"),
    *("topozoo/Geant2001", "topozoo/Geant2009", "topozoo/Geant2010", "topozoo/Geant2012"),
    *("sndlib/atlanta", "sndlib/cost266", "sndlib/france", "sndlib/janos-us", "sndlib/nobel-eu"),
    *("sndlib/norway", "sndlib/polska", "topozoo/Arnes", "topozoo/Bics", "topozoo/Nsfnet"),
    *("sndlib/janos-us-ca", "sndlib/nobel-germany", "sndlib/nobel-us"),
)

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("out", type=Path, help="the folder for the two runs")
parser.add_argument("--into", type=Path, help="where to copy the finished agents")
parser.add_argument("--steps", type=int, default=768_000)
args = parser.parse_args()

games = cg.training_games(128, seed=0, most_nodes=40, exclude=KEPT_OUT)
rivals = {"attacker": "idle", "defender": args.out / "attacker"}
for role, rival in rivals.items():
    opponent = cg.Mixture(["potential", "random", rival], [0.8, 0.1, 0.1])
    cg.train(games, args.out / role, role=role, opponent=opponent, steps=args.steps, resume=True)
    if args.into:
        (args.into / role).mkdir(parents=True, exist_ok=True)
        for name in ("agent.json", "weights.safetensors"):
            shutil.copy(args.out / role / name, args.into / role)
