"""Independent PPO with a shrinking bonus for entropy, under this program's earlier flags.

It runs `self_play/ppo.py`. That folder has five more algorithms, and draws their learning curves.
"""

import argparse
import importlib
import shutil
import sys
from pathlib import Path

import consensus_game_env as cg

sys.path.append(str(Path(__file__).parent / "self_play"))
envs, loop, ppo = map(importlib.import_module, ("envs", "loop", "ppo"))

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--game", default="abilene-contested", help="a game of simultaneous play")
parser.add_argument("--steps", type=int, default=5_000_000, help="for each seed")
parser.add_argument("--entropy", type=float, nargs=2, default=[0.4, 0.2], help="first and last")
parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
parser.add_argument("--episodes", type=int, default=64, help="initial states to score on")
parser.add_argument("--benchmark", action="store_true", help="also run this game of suite v2")
parser.add_argument("--out", type=Path, default=Path("runs/jax-self-play"))
args = parser.parse_args()

env, steps = envs.make_env(args.game), max(args.steps, loop.LEAST_BUDGET)
args.out.mkdir(parents=True)  # An earlier run's agents are never overwritten.
settings = ppo.Settings(first_entropy=args.entropy[0], last_entropy=args.entropy[1])
folders = [args.out / f"seed-{seed}" for seed in args.seeds]
for seed, folder in zip(args.seeds, folders, strict=True):
    loop.run(ppo.train, env, settings, steps, seed, folder)
    shutil.copy(folder / f"{steps}.safetensors", folder.with_suffix(".safetensors"))
pairs = loop.pairs_of(env, folders, steps, "jax-self-play")[steps]
for seed, pair in zip(args.seeds, pairs, strict=True):
    found = cg.exploitability(args.game, *pair, episodes=args.episodes)
    if found.share is None:
        print(f"Seed {seed}: exploitability: {found.total:.3f}")
    else:
        print(f"Seed {seed}: exploitability over the game's value: {found.share:.3f}")
if args.benchmark:
    print(cg.benchmark(*zip(*pairs, strict=True), suite="v2", games=[args.game], out=args.out))
