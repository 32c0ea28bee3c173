"""Run each program of train/ in full, and keep its scores."""

import argparse
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from records import store

import consensus_game_env as cg

# The library, its distribution, the action mode, the agent's name, and the command.
PROGRAMS = (
    ("Stable-Baselines3, PPO", "stable-baselines3", "edges", "ppo", "single_agent.py ppo"),
    ("Stable-Baselines3, DQN", "stable-baselines3", "subsets", "dqn", "single_agent.py dqn"),
    ("Stable-Baselines3, SAC", "stable-baselines3", "scores", "sac", "single_agent.py sac"),
    ("RLlib, PPO", "ray", "edges", "rllib", "two_agents_rllib.py"),
    ("TorchRL, PPO", "torchrl", "subsets", "torchrl", "two_agents_torchrl.py"),
)


def run(library, distribution, mode, name, command, options):
    program, *arguments = command.split()
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(__file__).parents[1] / "train" / program, time.perf_counter()
        subprocess.run(
            [sys.executable, path, *arguments, *options, "--save", f"{folder}/r.json"], check=True
        )
        seconds, results = time.perf_counter() - began, cg.load_results(f"{folder}/r.json")

    def ratio(*pairing):
        if pairing not in results.costs:
            return None
        return f"{results[pairing].ratio:.2f} ± {results[pairing].ratio_margin:.2f}"

    row = {"library": library, "version": version(distribution), "action mode": f"`{mode}`"}
    row |= {
        "game": f"{results.record['name']}, {results.record['order']}",
        "seconds": round(seconds),
    }
    return row | {"attacker": ratio(name, "potential"), "defender": ratio("potential", name)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ray", metavar="ADDRESS", help="a cluster for the RLlib program")
    address = parser.parse_args().ray
    cluster = ["--ray", address] if address else []
    store("libraries", [run(*each, cluster if each[1] == "ray" else []) for each in PROGRAMS])
