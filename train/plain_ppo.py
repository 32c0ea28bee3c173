"""Independent PPO for both roles, in plain PyTorch, with the standard PPO's settings."""

import argparse

import numpy as np
import torch
from torch import nn

import consensus_game_env as cg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="abilene-contested", help="a game of simultaneous play")
parser.add_argument("--steps", type=int, default=2_000_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--reward", choices=["relative", "shaped", "normalized"], default="relative")
args = parser.parse_args()

GAMES, ROLLOUT, ROLES = 512, 4, ("attacker", "defender")
OPTIONS = {"action_mode": "subsets", "observation": "invariant"}
torch.manual_seed(args.seed)
rng = np.random.default_rng(args.seed)
env = cg.consensus_game_v0.vector_env(GAMES, args.game, reward=args.reward, **OPTIONS)
seen, _ = env.reset(seed=args.seed * GAMES)


class Network(nn.Sequential):
    def __init__(self, role):
        inputs, actions = seen[role].shape[1], env.single_action_space(role).n
        hidden = nn.Linear(inputs, 128), nn.ReLU(), nn.Linear(128, 128), nn.ReLU()
        super().__init__(*hidden, nn.Linear(128, 1 + actions))
        for layer, gain in zip(list(self)[::2], (1, 2, 0), strict=True):  # It begins uniform.
            nn.init.normal_(layer.weight, std=(gain / layer.in_features) ** 0.5)
            nn.init.zeros_(layer.bias)

    def forward(self, observations):
        outputs = super().forward(torch.as_tensor(observations))
        return outputs[:, 1:].log_softmax(dim=1), outputs[:, 0]


def improve(role, turns, progress):
    """One epoch of the clipped objective, with a shrinking rate and bonus for entropy."""
    inputs, actions, old, values, rewards, discounts = map(torch.stack, zip(*turns, strict=True))
    later, advantages = networks[role](seen[role])[1].detach(), [0]
    for step in reversed(range(ROLLOUT)):
        error = rewards[step] + discounts[step] * later - values[step]
        later, advantages = (
            values[step],
            [error + 0.3 * discounts[step] * advantages[0], *advantages],
        )
    gains = torch.cat(advantages[:-1])
    targets, gains = gains + values.ravel(), (gains - gains.mean()) / (gains.std() + 1e-8)
    optimisers[role].param_groups[0]["lr"] = 0.002 * (1 - progress)
    for rows in torch.randperm(len(gains)).chunk(4):
        log_p, value = networks[role](inputs.flatten(0, 1)[rows])
        ratio = (log_p.gather(1, actions.view(-1, 1)[rows])[:, 0] - old.ravel()[rows]).exp()
        gain = torch.min(ratio * gains[rows], ratio.clamp(0.8, 1.2) * gains[rows])
        bonus = -0.4 * 0.5**progress * (log_p.exp() * log_p).sum(dim=1)
        optimisers[role].zero_grad()
        (5 * (value - targets[rows]) ** 2 - gain - bonus).mean().backward()
        nn.utils.clip_grad_norm_(networks[role].parameters(), 0.5)
        optimisers[role].step()


networks = {role: Network(role) for role in ROLES}
optimisers = {r: torch.optim.Adam(networks[r].parameters(), betas=(0.0, 0.99)) for r in ROLES}
for done in range(0, args.steps - GAMES * ROLLOUT + 1, GAMES * ROLLOUT):
    turns = {role: [] for role in ROLES}
    for _ in range(ROLLOUT):
        chosen = {}
        for role in ROLES:
            with torch.no_grad():
                log_p, value = networks[role](seen[role])
            action = (log_p.exp().cumsum(dim=1)[:, :-1] < torch.rand(GAMES, 1)).sum(dim=1)
            chosen[role] = torch.tensor(seen[role]), action, log_p[range(GAMES), action], value
        seen, rewards, ended, _, infos = env.step({role: chosen[role][1] for role in ROLES})
        for role in ROLES:
            constant = (0.7 if args.reward == "shaped" else 1.0) * ~ended[role]
            paid = rewards[role], infos[role].get("discount", constant)
            turns[role].append((*chosen[role], *torch.tensor(np.array(paid)).float()))
    for role in ROLES:
        improve(role, turns[role], done / args.steps)
    # Early steps hold most of J, so most games begin anew after each rollout.
    seen, _ = env.reset(options={"reset_mask": rng.random(GAMES) > 0.3})

pair = tuple(
    cg.AgentPolicy(lambda batch, own=each: own(batch)[0].exp(), probabilities=True, **OPTIONS)
    for each in networks.values()
)
share = cg.exploitability_curve(args.game, {args.steps: pair}).shares.item()
print(f"Exploitability, over the game's value: {share:.3f}")
