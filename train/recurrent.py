"""Train an attacker with memory on noisy readings, and score it beside a twin that has none.

Both learn by the same policy gradients, from the reward alone. They differ in one thing: whether
the recurrent layer hands its state on to the next decision. They train against `random`, which
needs no filter and so is many times quicker, and are scored against `potential`.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import consensus_game_env as cg

STARTS, TRIES, WIDTH = 64, 4, 64

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--game", default="abilene-noisy")
parser.add_argument("--hold", type=int, default=5, help="the action repeat, in steps")
parser.add_argument("--steps", type=int, default=2_500_000, help="decisions, for each agent")
parser.add_argument("--episodes", type=int, default=2048, help="initial states to score on")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.

options = {"action_mode": "subsets", "hold": args.hold}
envs = gym.make_vec(
    "ConsensusGame/Attacker-v0", STARTS * TRIES, game=args.game, opponent="random", **options
)
decisions = -(-envs.game.steps // args.hold)


class Attacker(nn.Module):
    def __init__(self, remembers):
        super().__init__()
        self.remembers = remembers
        self.embed = nn.Sequential(nn.Linear(envs.layout.size, WIDTH), nn.ReLU())
        self.memory = nn.GRUCell(WIDTH, WIDTH)
        self.head = nn.Linear(WIDTH, envs.single_action_space.n)

    def forward(self, observations, state):
        state = self.memory(self.embed(torch.as_tensor(observations)), state)
        return 4 * self.head(state), state if self.remembers else None


def trained(remembers):
    torch.manual_seed(args.seed)
    rng, attacker = np.random.default_rng(args.seed), Attacker(remembers)
    updates = max(1, args.steps // (decisions * envs.num_envs))
    optimizer = torch.optim.Adam(attacker.parameters(), lr=5e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.05, updates)
    for update in range(updates):
        seeds = rng.integers(2**62, size=STARTS).repeat(
            TRIES
        )  # Equal seeds give equal initial states.
        observations, state = envs.reset(seed=seeds)[0], None
        logs, entropies, rewards = [], [], []
        for _ in range(decisions):
            logits, state = attacker(observations, state)
            policy = torch.distributions.Categorical(logits=logits)
            actions = policy.sample()
            observations, reward, *_ = envs.step(actions.numpy())
            logs.append(policy.log_prob(actions))
            entropies.append(policy.entropy().mean())
            rewards.append(torch.as_tensor(reward, dtype=torch.float32))
        # Each try is judged against the others from its initial state.
        returns = torch.stack(rewards).flip(0).cumsum(0).flip(0).reshape(-1, STARTS, TRIES)
        advantages = (returns - returns.mean(2, keepdim=True)).flatten(1) / returns[0].mean()
        bonus = 0.12 * (1 - update / updates) * torch.stack(entropies).mean()
        optimizer.zero_grad()
        (-(advantages * torch.stack(logs)).mean() - bonus).backward()
        nn.utils.clip_grad_norm_(attacker.parameters(), 1.0)
        optimizer.step()
        schedule.step()

    @torch.no_grad()
    def act(observations, state):
        logits, state = attacker(observations, state)
        return logits.argmax(dim=1), state

    return cg.AgentPolicy(act, memory=True, **options)


lineup = {"random": "random", "potential": "potential"}
lineup |= {"memoryless": trained(remembers=False), "recurrent": trained(remembers=True)}
results = cg.evaluate(args.game, lineup, episodes=args.episodes, save=args.save)
print(results)
