"""Train an attacker with Stable-Baselines3's stock PPO, DQN or SAC, and score it."""

import argparse

import torch
from stable_baselines3 import DQN, PPO, SAC

import consensus_game_env as cg

# Each algorithm's class, action mode, games at once, decisions of a full run, and settings.
ALGORITHMS = {
    "ppo": (
        PPO,
        "subsets",
        512,
        1_800_000,
        {"n_steps": 4, "batch_size": 512, "n_epochs": 3, "ent_coef": 0.08},
    ),
    "dqn": (
        DQN,
        "subsets",
        32,
        400_000,
        {
            "train_freq": 1,
            "batch_size": 128,
            "target_update_interval": 2000,
            "exploration_fraction": 0.4,
        },
    ),
    "sac": (SAC, "scores", 64, 400_000, {"batch_size": 256, "ent_coef": 0.05}),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("algorithm", nargs="?", choices=ALGORITHMS, default="ppo")
parser.add_argument("--game", default="abilene")
parser.add_argument("--hold", type=int, default=20, help="the action repeat, in steps")
parser.add_argument("--steps", type=int, help="decisions to train on")
parser.add_argument("--episodes", type=int, default=256, help="initial states to score on")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
algorithm, mode, games, steps, settings = ALGORITHMS[args.algorithm]
torch.set_num_threads(1)  # Networks this small gain nothing from more.

# A cut that splits the network pays only while it is held, and exploration alone never holds one.
env = cg.make_sb3_env(args.game, games, role="attacker", action_mode=mode, hold=args.hold)
model = algorithm(
    "MlpPolicy",
    env,
    gamma=1.0,  # The horizon is part of the game, and the time left is observed.
    learning_rate=1e-3,
    policy_kwargs={"net_arch": [128, 128], "activation_fn": torch.nn.ReLU},
    seed=args.seed,
    device="cpu",
    **settings,
)
model.learn(args.steps or steps)


def act(observations):
    return model.predict(observations, deterministic=True)[0]


agent = cg.AgentPolicy(act, action_mode=mode, hold=args.hold, name=args.algorithm)
lineup = ["random", "potential", agent]
print(cg.evaluate(args.game, lineup, episodes=args.episodes, save=args.save))
