"""Find out by trial whether a user's policy depends on anything but its view."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Literal

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.types import OTHER, Floats, Moves, Role
from consensus_game_env.policies.builtin.baselines import Random
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.seeding import Generators

Behaviour = Literal[
    "pure", "draws", "remembers", "depends on its row", "depends on its batch", "erratic"
]
"""A policy "draws" if it uses a generator that we can seed, and is "erratic" if we see no cause."""

_MOST_TURNS, _MOST_VALUES, _MOST_COMPARED_STEPS = 50, 2**20, 8
_DRAWS_TO_RECOGNISE, _EPISODES_TO_RECOGNISE, _COPIES = 2000, 16, 128


def probe(
    policy: BasePolicy, game: Game, role: Role, initial_states: Floats, games: int = 8
) -> Behaviour:
    """Show the policy the same episodes in several orders, and compare its moves."""
    generators, rng = Generators(policy), np.random.default_rng(0)
    most_rows = _MOST_VALUES // (game.steps * game.network.n_nodes)
    games = max(2, min(games, most_rows))
    with generators.seeded(0):
        before = generators.mark(), rng.bit_generator.state
        # No row has one initial state twice.
        rows = (np.arange(games) + np.array([[0], [1]])) % len(initial_states)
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
        # Draws from a fixed key can agree on a few rows by chance, but not on so many.
        last, count = np.array([games - 1]), min(_COPIES, max(games, most_rows))
        copies = [policy.act(view.part(last.repeat(count)), rng) for view, _ in first]
        if any((moves != moves[0]).any() for moves in copies):
            return "depends on its row"
        if not repeats((view.part(last), moves[last]) for view, moves in first):
            return "depends on its batch"
    return "pure"


def fixed_seed_message(policy: BasePolicy) -> str:
    return (
        f"{show(policy.name)} gives copies of one game different moves, and the same ones at each "
        "call, as a fixed seed or key does. So it looks stochastic in a batch, and is predictable "
        "alone. Have it draw from the `rng` that it is given, or state its probabilities."
    )


class Erratic(BasePolicy):
    """Picks a random number of random edges, as no sensible opponent would."""

    name = "erratic"

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        is_played = np.arange(view.budget) < rng.integers(view.budget + 1, size=(len(view), 1))
        return np.where(is_played, Random().act(view, rng), view.game.network.n_edges)


def episodes_to_recognise(policy: BasePolicy, game: Game) -> int:
    """Work out how many seeded episodes it takes to see that a policy has changed.

    A policy that differs in 0.5% of its moves then goes unnoticed less than once in 10,000 times.
    """
    if policy.registered_as is not None:
        return 1
    needs_many = policy.runs_user_code or policy.is_stochastic(game)
    return math.ceil(_DRAWS_TO_RECOGNISE / game.steps) if needs_many else _EPISODES_TO_RECOGNISE


def stated_probabilities(
    policy: BasePolicy, game: Game, role: Role, initial_states: Floats
) -> Floats:
    """Collect, in one flat array, all the probabilities that a policy states in seeded episodes."""
    stated = [np.array([share for _, share in policy.members()])]
    with Generators(policy).seeded(0):
        for member in (each for each, _ in policy.members() if each.states_probabilities):
            for view, _ in _episodes(member, game, role, initial_states, np.random.default_rng(0)):
                stated += [each.ravel() for each in member.odds(view) or ()]
    return np.concatenate(stated)


def reads_moves(policy: BasePolicy, game: Game, role: Role, initial_states: Floats) -> bool:
    """Whether its play depends on the other role's moves, beyond the values that they left."""
    rng, turns, lot = (
        np.random.default_rng(0),
        [],
        np.arange(len(initial_states)) / len(initial_states),
    )
    position = Position.start(game, initial_states, keep_past=policy.reads_past)

    def choose(mover: Role, turn: Position) -> Moves:
        if mover == role:
            turns.append(turn)
        return Erratic().act(turn.view(mover), rng)

    while position.step < min(game.steps, _MOST_COMPARED_STEPS):
        position = position.finish_step(choose)[0]

    def moves_on(turns: list[Position]) -> list[Moves]:
        player = Player(policy, role, np.random.default_rng(0), lot)
        with Generators(policy).seeded(0):
            return [player.move(turn) for turn in turns]

    def with_other_moves(turn: Position) -> Position:
        last, pending = (Random().act(turn.view(OTHER[role]), rng) for _ in range(2))
        turn = turn if turn.pending is None else replace(turn, pending=pending)
        cuts, boosts = in_order(role, turn.last_move_of(role), last)
        return replace(turn, last_cuts=cuts, last_boosts=boosts) if turn.step else turn

    return not np.array_equal(moves_on(turns), moves_on(list(map(with_other_moves, turns))))


def _episodes(
    policy: BasePolicy, game: Game, role: Role, initial_states: Floats, rng: np.random.Generator
) -> list[tuple[View, Moves]]:
    """Play the policy against a random opponent, and return its views and its moves."""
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
