"""Train an attacker and a defender with skrl's PPO or MAPPO, and score both."""

import argparse

import gymnasium as gym
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed

import consensus_game_env as cg

ROLES, GAMES, ROLLOUT = ("attacker", "defender"), 256, 6
SETTINGS = {"rollouts": ROLLOUT, "learning_epochs": 4, "discount_factor": 1.0, "gae_lambda": 0.8}
SETTINGS |= {"learning_rate": 3e-3, "entropy_loss_scale": 0.02}
SETTINGS |= {"experiment": {"write_interval": 0, "checkpoint_interval": 0}}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("algorithm", nargs="?", choices=["ppo", "mappo"], default="mappo")
parser.add_argument("--game", default="house-contested", help="a game of simultaneous play")
parser.add_argument("--steps", type=int, default=300_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.
set_seed(args.seed)


def mlp(inputs, outputs):
    layers = [torch.nn.Linear(inputs, 64), torch.nn.ReLU(), torch.nn.Linear(64, 64)]
    return torch.nn.Sequential(*layers, torch.nn.ReLU(), torch.nn.Linear(64, outputs))


class Actor(CategoricalMixin, Model):
    def __init__(self, **spaces):
        Model.__init__(self, **spaces)
        CategoricalMixin.__init__(self)
        self.net = mlp(self.num_observations, self.num_actions)

    def compute(self, inputs, role):
        return self.net(inputs["observations"]), {}


class Critic(DeterministicMixin, Model):
    def __init__(self, reads, **spaces):
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.reads, self.net = reads, mlp(self.num_observations, 1)

    def compute(self, inputs, role):
        return self.net(inputs[self.reads]), {}


def models_for(critic_reads, **spaces):
    return {"policy": Actor(**spaces), "value": Critic(critic_reads, **spaces)}


def memory():
    return RandomMemory(memory_size=ROLLOUT, num_envs=GAMES)


def learn(env, agent):
    settings = {"timesteps": args.steps // GAMES, "headless": True}
    SequentialTrainer(env=env, agents=agent, cfg=settings).train()


models = {}
if args.algorithm == "mappo":  # Both at once, each with a critic that sees the state.
    batch = cg.consensus_game_v0.vector_env(GAMES, args.game, action_mode="subsets")
    env = wrap_env(batch, "pettingzoo")
    for role in ROLES:
        spaces = {"observation_space": env.observation_space(role)}
        models[role] = models_for("states", **spaces, action_space=env.action_space(role))
    # skrl 2.1 refuses its own empty defaults for these, unless they are given by agent.
    parts = [f"{part}_preprocessor" for part in ("observation", "state", "value")]
    empty = {f"{p}_kwargs": {r: {} for r in ROLES} for p in [*parts, "learning_rate_scheduler"]}
    agent = MAPPO(
        possible_agents=env.possible_agents,
        models=models,
        memories={role: memory() for role in ROLES},
        observation_spaces=env.observation_spaces,
        state_spaces=env.state_spaces,
        action_spaces=env.action_spaces,
        cfg=SETTINGS | empty,
    )
    learn(env, agent)
else:  # Each role in turn, against `random`.
    for role in ROLES:
        # skrl takes every step for a real one, so a game must begin anew in the step that ends it.
        options = {"action_mode": "subsets", "opponent": "random", "autoreset_mode": "SameStep"}
        batch = gym.make_vec(f"ConsensusGame/{role.title()}-v0", GAMES, game=args.game, **options)
        env = wrap_env(batch, "gymnasium")
        spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
        models[role] = models_for("observations", **spaces)
        learn(env, PPO(models=models[role], memory=memory(), cfg=SETTINGS, **spaces))


def learned(role):
    actor = models[role]["policy"].net.cpu()

    @torch.no_grad()
    def probabilities(observations):
        return actor(torch.as_tensor(observations)).softmax(dim=1)

    return cg.AgentPolicy(probabilities, "subsets", probabilities=True, name="skrl")


attacker, defender = map(learned, ROLES)
lineups = ["random", attacker], ["random", defender]
print(cg.evaluate(args.game, *lineups, regret=False, save=args.save))
