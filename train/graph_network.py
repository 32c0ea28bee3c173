"""Train a plain message-passing attacker on many networks, and score it on ones it never saw.

The network gets the graph observation and nothing else. It makes one decision per episode, a cut
that is held, and learns from the reward alone: by policy gradients, with several tries per initial
state.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import consensus_game_env as cg

UNSEEN = ["sndlib/atlanta", "sndlib/france", "sndlib/janos-us", "sndlib/nobel-eu", "sndlib/polska"]
UNSEEN += ["topozoo/Arnes", "topozoo/Bics", "topozoo/Nsfnet"]
WIDTH, ROUNDS, BUDGET, STARTS, TRIES = 32, 4, 2, 48, 8
OPTIONS = {"observation": "graph", "hold": 20}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--updates", type=int, default=800)
parser.add_argument("--episodes", type=int, default=256, help="initial states per unseen network")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.
torch.manual_seed(args.seed)


class Attacker(nn.Module):
    """Scores every edge for the first cut, and every pair of edges for the second."""

    def __init__(self):
        super().__init__()
        self.embed = nn.Linear(2, WIDTH)
        self.messages = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in range(ROUNDS))
        self.updates = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(ROUNDS))
        self.edge = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU())
        self.first, self.second, self.key = (nn.Linear(WIDTH, size) for size in (1, 1, WIDTH))

    def forward(self, observations):
        """The (games, edges, edges) log-probabilities of each ordered pair of cuts."""
        graph = {key: torch.as_tensor(part) for key, part in observations.items()}
        is_edge, values = graph["edge_mask"].bool(), graph["node_features"][..., :1]
        ends = (
            nn.functional.one_hot(graph["edge_index"], values.shape[1]) * is_edge[:, None, :, None]
        )
        sources, targets = ends.float().unbind(1)
        incidence = sources + targets
        adjacency = sources.mT @ targets + targets.mT @ sources
        nodes = self.embed(torch.cat([2 * values, adjacency.sum(2, keepdim=True) - 2.5], 2))
        for message, update in zip(self.messages, self.updates, strict=True):
            heard = adjacency @ message(nodes).relu() / 2
            nodes = nodes + update(torch.cat([nodes, heard], 2)).relu() - 0.2
        edges = self.edge(torch.cat([incidence @ nodes, ((sources - targets) @ nodes).abs()], 2))

        first = self.first(edges).masked_fill(~is_edge[..., None], -1e9).log_softmax(1)
        # The second cut hears of the first through the nodes that they share, and by attention.
        second = self.second(edges).mT + self.key(edges) @ edges.mT / WIDTH
        second = second + self.key(edges)[..., :1] * (incidence @ incidence.mT)
        is_taken = ~is_edge[:, None] | torch.eye(is_edge.shape[1], dtype=torch.bool)
        return first + second.masked_fill(is_taken, -1e9).log_softmax(2)


def as_actions(pairs, n_edges):
    return np.stack(np.divmod(pairs.numpy(), n_edges), axis=-1)


seen = cg.training_games(200, seed=args.seed, most_nodes=24, exclude=UNSEEN)
seen = [cg.Game(cg.Network(game.network.edges), BUDGET) for game in seen]
rng, attacker = np.random.default_rng(args.seed), Attacker()
optimizer = torch.optim.Adam(attacker.parameters(), lr=2e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.05, args.updates)
groups = [
    gym.make_vec("ConsensusGame/Attacker-v0", STARTS * TRIES, game=seen[i::25], **OPTIONS)
    for i in range(25)
]

for update in range(args.updates):
    envs = groups[update % len(groups)]
    seeds = rng.integers(2**62, size=STARTS).repeat(TRIES)  # Equal seeds give equal initial states.
    observations, _ = envs.reset(seed=seeds)
    logs = attacker({key: part[::TRIES] for key, part in observations.items()})
    policy = torch.distributions.Categorical(logits=logs.flatten(1))
    pairs = policy.sample((TRIES,))
    rewards = envs.step(as_actions(pairs.T.flatten(), logs.shape[1]))[1]
    rewards = torch.as_tensor(rewards, dtype=torch.float32).reshape(STARTS, TRIES).T
    advantages = rewards / rewards.mean(dim=0) - 1
    bonus = 0.03 * (1 - update / args.updates) * policy.entropy().mean()
    optimizer.zero_grad()
    (-(advantages * policy.log_prob(pairs)).mean() - bonus).backward()
    nn.utils.clip_grad_norm_(attacker.parameters(), 1.0)
    optimizer.step()
    schedule.step()


@torch.no_grad()
def act(observations):
    logs = attacker(observations)
    return as_actions(logs.flatten(1).argmax(dim=1), logs.shape[1])


agent, ratios = cg.AgentPolicy(act, name="message passing", **OPTIONS), {}
for key in UNSEEN:
    game = cg.Game(cg.read_network(f"topohub:{key}"), BUDGET, name=key)
    ratios[key] = cg.evaluate(game, [agent], episodes=args.episodes).scores[0].ratio
    print(f"{key}: {ratios[key]:.3f} times the J of potential")
print(f"Geometric mean: {np.exp(np.log(list(ratios.values())).mean()):.3f}")
