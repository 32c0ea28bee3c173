"""Find best responses over the sequence form, for games in which neither side reads a node."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consensus_game_env.dynamics.missing import draw_missing
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import affordable_part
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.best_responses.opponent_types import OpponentTypes, once_settled
from consensus_game_env.evaluation.results.statistics import student_margin
from consensus_game_env.game.initial_states import stream
from consensus_game_env.game.types import OTHER, Floats, Ints, Moves, Role
from consensus_game_env.policies.builtin.tabular import TabularPolicy
from consensus_game_env.policies.player import Player
from consensus_game_env.solvers.exact.cfr import plan_of
from consensus_game_env.solvers.exact.information_states import InformationStates, Level
from consensus_game_env.solvers.exact.sequence_form import SequenceForm, first_position

_STATES_AT_ONCE, _EPISODES_AT_ONCE = 2**14, 4096
_WATCHED_BATCHES, _SCORED_BATCHES = 8, 4


def exact_response(form: SequenceForm, opponent: Opponent) -> float | None:
    """Return the best response's expected J, or None if the opponent hides its probabilities."""
    types, states = opponent.types(), form.states[opponent.role]
    plan = once_settled(lambda: _stated_plan(states, types), types)
    return None if plan is None else form.best_response(OTHER[opponent.role], plan)[0]


class _Lines(NamedTuple):
    """Lists the ways in which the opponent may have played so far.

    Attributes:
        sequences: (lines,) the sequence of each. Several lines share one if they list the same
            edges in different orders, and the opponent reads that order.
        reach: (lines,) the probability that its own choices follow each.
        moves: (lines, steps, budget) its moves, as it listed them.
    """

    sequences: Ints
    reach: Floats
    moves: Moves


def _stated_plan(states: InformationStates, types: OpponentTypes) -> Floats | None:
    """Build the opponent's realization plan, asking it only where its own play can lead."""
    plan = np.zeros(states.n_sequences)
    no_moves = np.zeros((1, 0, states.moves.shape[1]), np.int64)
    for kind, probability in enumerate(types.probabilities):
        lines: _Lines | None = _Lines(np.zeros(1, np.int64), np.array([probability]), no_moves)
        plan[0] += probability
        for level in states.levels:
            assert lines is not None
            if (lines := _extended(lines, states, level, types, kind)) is None:
                return None
            plan += np.bincount(lines.sequences, lines.reach, len(plan))
    return plan


def _extended(
    lines: _Lines,
    states: InformationStates,
    level: Level,
    types: OpponentTypes,
    kind: int,
) -> _Lines | None:
    """Extend the lines by one step, or return None if the policy hides its probabilities."""
    policy, width, parts = types.policy, len(states.moves), []
    examples = level.examples if policy.reads_past else level.examples.without_past()
    pairs = states.children(level, lines.sequences)
    for line, state in (
        each.T for each in np.array_split(pairs, 1 + len(pairs) // _STATES_AT_ONCE)
    ):
        asked = examples.take(state).with_moves_of(states.role, lines.moves[line])
        if (stated := types.odds(kind, asked)) is None:
            return None
        row, option = np.nonzero(stated[1])
        moves, reach = stated[0][row, option], lines.reach[line[row]] * stated[1][row, option]
        numbers = states.move_numbers(moves)
        if policy.reads_slots:
            keys = np.unique(np.column_stack([row, moves]), axis=0, return_inverse=True)[1]
        else:
            keys = row * width + numbers
        _, kept, merged = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        sequences = 1 + (level.first + state[row[kept]]) * width + numbers[kept]
        history = np.hstack([lines.moves[line[row[kept]]], moves[kept, None]])
        parts.append((sequences, np.bincount(merged, reach), history))
    return _Lines(*map(np.concatenate, zip(*parts, strict=True)))


def sampled_response(form: SequenceForm, opponent: Opponent, seed: int) -> tuple[float, float]:
    """Respond to the moves that the opponent was seen to make, and return that J and its margin.

    The response is scored on other episodes than those that were watched, so the figure errs in the
    opponent's favour.
    """
    own, other = form.states[OTHER[opponent.role]], form.states[opponent.role]
    counts = np.zeros((len(other), len(other.moves)))

    def note(turn: Position, moves: Moves) -> None:
        played = affordable_part(turn, other.role, moves)
        np.add.at(counts, (other.find(turn), other.move_numbers(played)), 1)

    uniform = TabularPolicy(own, own.normalised(np.zeros((len(own), len(own.moves)))))
    for part in range(_WATCHED_BATCHES):
        _play(form, opponent, uniform, stream(seed, "validation", 5, part), note)
    best = form.best_response(own.role, plan_of(other, other.normalised(counts)))[1]
    responder = TabularPolicy(own, np.eye(len(own.moves))[best])
    rngs = (stream(seed, opponent.role, part) for part in range(_SCORED_BATCHES))
    costs = np.concatenate([_play(form, opponent, responder, rng) for rng in rngs])
    return float(costs.mean()), student_margin(costs) or 0.0


def _play(
    form: SequenceForm,
    opponent: Opponent,
    responder: TabularPolicy,
    rng: np.random.Generator,
    note: Callable[[Position, Moves], None] = lambda turn, moves: None,
) -> Floats:
    count, policies = (
        _EPISODES_AT_ONCE,
        {opponent.role: opponent.policy, OTHER[opponent.role]: responder},
    )
    players = {role: Player.for_batch(each, role, rng, count) for role, each in policies.items()}
    position = first_position(form.game, draw_missing(form.game, rng, count), count)

    def choose(role: Role, turn: Position) -> Moves:
        moves = players[role].move(turn)
        if role == opponent.role:
            note(turn, moves)
        return moves

    while not position.done:
        position = position.finish_step(choose)[0]
    return position.cost
