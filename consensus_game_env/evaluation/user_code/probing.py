"""Finding out, by trial, what else than its view a user's policy depends on."""

from collections.abc import Iterable
from itertools import chain
from typing import Literal

import numpy as np

from consensus_game_env.dynamics.position import Position, View
from consensus_game_env.evaluation.user_code.seeding import Generators
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.policies.builtin.baselines import Random
from consensus_game_env.policies.protocol import BasePolicy

Behaviour = Literal["pure", "draws", "remembers", "depends on its batch", "erratic"]
"""'draws' is from a generator that can be seeded; 'erratic' is for no reason that can be seen."""

_MOST_TURNS, _MOST_VALUES = 50, 2**20


def probe(
    policy: BasePolicy, game: Game, role: Role, initial_states: Floats, games: int = 8
) -> Behaviour:
    """Show the policy the same episodes in several orders, and compare its moves."""
    generators, rng = Generators(policy), np.random.default_rng(0)
    games = max(2, min(games, _MOST_VALUES // (game.steps * game.network.n_nodes)))
    with generators.seeded(0):
        before = generators.mark(), rng.bit_generator.state
        rows = (np.arange(games) + np.array([[0], [1]])) % len(
            initial_states
        )  # No seat has one initial state twice.
        first, second = (_episodes(policy, game, role, initial_states[each], rng) for each in rows)
        if (generators.mark(), rng.bit_generator.state) != before:
            return "draws"

        def repeats(turns: Iterable[tuple[View, Moves]]) -> bool:
            # Every turn is shown, so that an agent that counts its calls ends where it began.
            agree = [np.array_equal(policy.act(view, rng), moves) for view, moves in turns]
            return all(agree)

        if not repeats(first + second):
            return "erratic"
        if not repeats(chain.from_iterable(zip(first, second, strict=True))):
            return "remembers" if repeats(first + second) else "erratic"
        last = np.array([games - 1])
        if not repeats((view.part(last), moves[last]) for view, moves in first):
            return "depends on its batch"
    return "pure"


def _episodes(
    policy: BasePolicy, game: Game, role: Role, initial_states: Floats, rng: np.random.Generator
) -> list[tuple[View, Moves]]:
    """Its views and moves, against a stochastic opponent."""
    other = np.random.default_rng(len(initial_states))
    position = Position.start(game, initial_states, keep_past=policy.reads_past)
    lot, turns = other.random(len(initial_states)), []

    def choose(mover: Role, turn: Position) -> Moves:
        if mover != role:
            return Random().act(turn.view(mover), other)
        view = turn.view(role, lot)
        turns.append((view, policy.act(view, rng)))
        return turns[-1][1]

    while position.step < min(game.steps, _MOST_TURNS):
        position, _ = position.finish_step(choose)
    return turns
