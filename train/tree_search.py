"""Plan each move by Monte Carlo search on clones of the environment, and score that.

The planner uses Gymnasium's interface and `clone`, and nothing else of the package.
"""

import argparse

import gymnasium as gym
import numpy as np

import consensus_game_env as cg

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--game", default="paw")
parser.add_argument("--rollouts", type=int, default=4, help="for each candidate move")
parser.add_argument("--episodes", type=int, default=256, help="initial states to score on")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
rng = np.random.default_rng(args.seed)


def rollout(env, action, seed):
    """The return from this action on. Later moves mostly repeat it, as a cut pays while held."""
    twin, total, done = env.clone(seed), 0.0, False
    later = np.random.default_rng(seed)
    while not done:
        _, reward, done, _, _ = twin.step(action)
        total += reward
        if later.random() < 0.1:
            action = twin.action_space.sample()
    return total


def plan(env):
    seeds = rng.integers(2**31, size=args.rollouts)  # Every candidate meets the same draws.
    actions = range(env.action_space.n)
    return max(actions, key=lambda action: sum(rollout(env, action, seed) for seed in seeds))


env = gym.make("ConsensusGame/Attacker-v0", game=args.game, action_mode="subsets").unwrapped
costs = []
for x0 in env.game.starts(args.episodes, args.seed):
    env.reset(options={"x0": x0})
    done = False
    while not done:
        _, _, done, _, info = env.step(plan(env))
    costs.append(info["cost"])

baselines = cg.evaluate(args.game, ["potential", "planner"], episodes=args.episodes, seed=args.seed)
print(baselines)
ratio = np.mean(costs) / baselines["potential", "potential"].cost
print(f"The search's J over that of potential, on the same initial states: {ratio:.3f}")
