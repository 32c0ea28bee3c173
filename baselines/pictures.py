"""Draw the README's picture: two attackers at the end of an episode from the same initial state."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

import consensus_game_env as cg

results = cg.evaluate("abilene", ["planner"])
gains = results.costs["planner", "potential"] - results.costs["potential", "potential"]
typical = results.game.starts(results.episodes)[gains.argsort()[results.episodes // 2]]

frames = []
for attacker in ("potential", "planner"):
    game = cg.scenario("abilene", x0=typical, name=attacker)
    env = gym.make("ConsensusGame/Attacker-v0", game=game, render_mode="rgb_array").unwrapped
    env.reset()
    for _ in range(game.steps):
        env.step(env.action_of(attacker))
    frames.append(env.render())
Image.fromarray(np.hstack(frames)).save(Path(__file__).parents[1] / "docs" / "abilene.png")
