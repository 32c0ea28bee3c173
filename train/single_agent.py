"""Train an attacker with Stable-Baselines3's PPO, DQN or SAC, and score it."""

import argparse

import torch
from stable_baselines3 import DQN, PPO, SAC

import consensus_game_env as cg

# Each algorithm's class, action mode, games at once, steps of a full run, and settings.
ALGORITHMS = {
    "ppo": (
        PPO,
        "edges",
        128,
        1_000_000,
        {"n_steps": 20, "batch_size": 640, "n_epochs": 4, "gae_lambda": 0.9, "ent_coef": 0.003},
    ),
    "dqn": (
        DQN,
        "subsets",
        32,
        500_000,
        {
            "train_freq": 1,
            "batch_size": 128,
            "target_update_interval": 2000,
            "exploration_fraction": 0.4,
        },
    ),
    "sac": (SAC, "scores", 32, 300_000, {"batch_size": 128, "ent_coef": 0.003}),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("algorithm", nargs="?", choices=ALGORITHMS, default="ppo")
parser.add_argument("--game", default="abilene")
parser.add_argument("--steps", type=int)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
algorithm, mode, games, steps, settings = ALGORITHMS[args.algorithm]
torch.set_num_threads(1)  # Networks this small gain nothing from more.

env = cg.make_sb3_env(args.game, games, role="attacker", opponent="potential", action_mode=mode)
model = algorithm(
    "MlpPolicy",
    env,
    gamma=1.0,  # The horizon is part of the game, and the time left is observed.
    learning_rate=1e-3,
    policy_kwargs={"net_arch": [128, 128]},
    seed=args.seed,
    device="cpu",
    **settings,
)
model.learn(args.steps or steps)


def act(observations):
    return model.predict(observations, deterministic=True)[0]


agent = cg.AgentPolicy(act, action_mode=mode, name=args.algorithm)
print(cg.evaluate(args.game, ["random", "potential", agent], seed=args.seed, save=args.save))
