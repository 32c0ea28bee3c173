"""A warm start: learning to pick the edges that `planner` picks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from consensus_game_env.dynamics.knowledge import draw_errors
from consensus_game_env.dynamics.missing import draw_missing
from consensus_game_env.envs.base import Opening
from consensus_game_env.envs.match import Match
from consensus_game_env.envs.observations.flat import Observations, observe
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import draw_initial_states
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import OTHER, Moves, Role
from consensus_game_env.learning.graph_network import GraphNetwork
from consensus_game_env.policies.builtin.planner import Planner
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy

_EPOCHS, _BATCH = 6, 64


class Lesson(NamedTuple):
    game: Game
    observations: Observations
    moves: Moves


def collect(
    game: Game,
    role: Role,
    pupil: BasePolicy,
    opponent: BasePolicy,
    steps: int,
    hold: int,
    rng: np.random.Generator,
) -> Lesson:
    """The planner's moves, also where the pupil's own mistakes lead (as in DAgger)."""
    count, teacher = math.ceil(steps / math.ceil(game.steps / hold)), Planner()
    x0 = draw_initial_states(game, rng, count)
    opening = Opening(game, x0, draw_errors(game, rng, count), draw_missing(game, rng, count))
    match = Match.begin(opening, Player.for_batch(opponent, OTHER[role], rng, count))
    observations, moves = [], []
    while not match.position.done:
        view = match.position.view(role)
        observations.append(observe(view, role))
        moves.append(teacher.act(view, rng))
        played = np.where(rng.random((count, 1)) < 0.5, moves[-1], pupil.act(view, rng))
        match, _ = match.step({role: played}, hold)
    return Lesson(game, np.vstack(observations), np.vstack(moves))


def imitate(
    network: GraphNetwork,
    optimizer: torch.optim.Optimizer,
    role: Role,
    lessons: Sequence[Lesson],
    rng: np.random.Generator,
) -> None:
    batches = sum(len(lesson.moves) for lesson in lessons) // _BATCH + 1
    for _ in range(_EPOCHS * batches):
        optimizer.zero_grad()
        for game, observations, moves in lessons:
            rows = rng.integers(len(moves), size=max(1, _BATCH // len(lessons)))
            _loss(network, role, Lesson(game, observations[rows], moves[rows]), rng).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()


def _loss(
    network: GraphNetwork, role: Role, lesson: Lesson, rng: np.random.Generator
) -> torch.Tensor:
    """A move is a set, so at each pick any of its edges that is still free is right."""
    game, m = lesson.game, lesson.game.network.n_edges
    wanted = to_mask(lesson.moves, m)
    order = np.argsort(rng.random(wanted.shape) - wanted, axis=1)[:, : game.budget_of(role)]
    log_probabilities = network.judge(game, role, lesson.observations, order).log_probabilities
    right = log_probabilities.masked_fill(torch.as_tensor(~wanted[:, None]), -1e9).logsumexp(dim=2)
    return -(right * torch.as_tensor(np.take_along_axis(wanted, order, axis=1))).mean()
