"""A message-passing network that picks edges one after another, without replacement."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor, nn

from consensus_game_env.envs.observations.flat import Observations
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.learning.features import WIDTH, features_for

_TAKEN = -1e9
_LOGIT_GAIN = 4.0
"""Good play is nearly deterministic, and larger logits get there in fewer updates."""


Noise: TypeAlias = Callable[[Tensor], Tensor]
"""Gumbel noise in the shape of some logits. The largest sum is then a draw from their softmax."""


def noise_from_torch(logits: Tensor) -> Tensor:
    return -torch.empty_like(logits).exponential_().log()


def noise_from(rng: np.random.Generator) -> Noise:
    return lambda logits: logits.new_tensor(rng.gumbel(size=logits.shape))


class Picks(NamedTuple):
    moves: Moves
    log_probabilities: Tensor
    """(games, budget, n_edges) of each edge at each pick, given the picks before it."""
    value: Tensor
    """(games,) the predicted cost to go, as a share of the frozen cost."""

    @property
    def log_probability(self) -> Tensor:
        """(games,) of the moves, in their order."""
        moves = torch.as_tensor(self.moves[..., None], device=self.value.device)
        return self.log_probabilities.gather(2, moves).sum(dim=(1, 2))

    @property
    def entropy(self) -> Tensor:
        """(games,) summed over the picks."""
        return -(self.log_probabilities.exp() * self.log_probabilities).sum(dim=(1, 2))


class GraphNetwork(nn.Module):
    """Its weights depend on neither the size nor the labelling of a network.

    Tensors are (n_edges, games, width): with edges first, passing a message copies whole rows.
    """

    def __init__(self, width: int = 32, rounds: int = 2) -> None:
        super().__init__()
        self.embed = nn.Linear(WIDTH, width)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(rounds))
        self.score = nn.Linear(width + WIDTH, 1)
        self.critic = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))
        nn.init.zeros_(self.score.weight)

    def choose(
        self, game: Game, role: Role, observations: Observations, noise: Noise | None
    ) -> Picks:
        """Pick `budget` edges, without `noise` the likeliest. The network runs anew after each."""
        moves, probabilities, values = np.empty((len(observations), 0), np.int64), [], []
        for _ in range(game.budget_of(role)):
            log_probabilities, value = self._pick(game, role, observations, [moves])
            scores = log_probabilities[:, 0] + (
                0.0 if noise is None else noise(log_probabilities[:, 0])
            )
            pick = scores.argmax(dim=1, keepdim=True)
            moves = np.hstack([moves, pick.cpu().numpy()])
            probabilities.append(log_probabilities)
            values.append(value)
        return Picks(moves, torch.cat(probabilities, dim=1), values[0])

    def odds(self, game: Game, role: Role, observations: Observations) -> tuple[Moves, Floats]:
        """Every order of picks, as (games, k, budget) moves, and their (games, k) probabilities."""
        count, m = len(observations), game.network.n_edges
        orders, probabilities = np.empty((1, 0), np.int64), np.ones((count, 1))
        for _ in range(game.budget_of(role)):
            before = np.tile(orders, (count, 1))
            logs = self._pick(game, role, observations.repeat(len(orders), axis=0), [before])[0]
            each = logs.double().softmax(dim=2).cpu().numpy().reshape(count, -1, m)
            order, edge = np.nonzero(~to_mask(orders, m))
            orders = np.column_stack([orders[order], edge])
            probabilities = probabilities[:, order] * each[:, order, edge]
        return np.broadcast_to(orders, (count, *orders.shape)), probabilities

    def judge(self, game: Game, role: Role, observations: Observations, moves: Moves) -> Picks:
        """The probabilities along given moves, all picks in one pass."""
        before = [moves[:, :slot] for slot in range(max(1, moves.shape[1]))]
        return Picks(moves, *self._pick(game, role, observations, before))

    def _pick(
        self, game: Game, role: Role, observations: Observations, before: list[Moves]
    ) -> tuple[Tensor, Tensor]:
        features, device = features_for(game), self.score.weight.device
        count, m = len(observations), game.network.n_edges
        inputs = np.concatenate([features(observations, role, picks) for picks in before], axis=1)
        taken = np.zeros((count, len(before), m), bool)
        for slot, picks in enumerate(before):
            np.put_along_axis(taken[:, slot], picks, True, axis=1)

        x = torch.as_tensor(inputs, device=device)
        ends = torch.tensor(game.network.edges.T, device=device)
        hidden = torch.relu(self.embed(x))
        for layer in self.rounds:
            hidden = layer(hidden, ends, game.network.n_nodes)
        logits = self.score(torch.cat([hidden, x], dim=2)).reshape(m, -1, count).permute(2, 1, 0)
        logits = (_LOGIT_GAIN * logits).masked_fill(torch.as_tensor(taken, device=device), _TAKEN)
        value = nn.functional.softplus(self.critic(_pooled(hidden[:, :count]))[:, 0] - 1.5)
        return logits.log_softmax(dim=2), value


class _Round(nn.Module):
    """Edges tell their nodes and the whole network, and hear back from both."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.node = nn.Linear(width, width)
        self.whole = nn.Linear(2 * width, width)
        self.edge = nn.Linear(width, width)

    def forward(self, hidden: Tensor, ends: Tensor, n_nodes: int) -> Tensor:
        totals = hidden.new_zeros((n_nodes, *hidden.shape[1:]))
        totals = totals.index_add_(0, ends[0], hidden).index_add_(0, ends[1], hidden)
        degrees = torch.bincount(ends.flatten())[:, None, None]
        nodes = torch.relu(self.node(totals / degrees))
        heard = nodes.index_select(0, ends[0]) + nodes.index_select(0, ends[1])
        return hidden + torch.relu(self.edge(hidden) + heard + self.whole(_pooled(hidden)))


def _pooled(hidden: Tensor) -> Tensor:
    return torch.cat([hidden.mean(dim=0), hidden.max(dim=0).values], dim=1)
