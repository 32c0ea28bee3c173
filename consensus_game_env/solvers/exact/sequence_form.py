"""A finite game of imperfect information, in sequence form (Koller and others, 1996).

A game is finite if neither side reads a node, or if its initial state is fixed and its readings
have no noise. The payoffs depend on the values only through their second moment M. A step with
the matrices A and Q pays `⟨Q, M⟩`, and leaves `A M Aᵀ`. Each such payment goes into a sparse
matrix, at the pair of sequences that led to it.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import linalg, sparse

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.missing import on_network
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS, check_rules, handles
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.moves import count_moves
from consensus_game_env.game.types import ROLES, Floats, Ints, Role
from consensus_game_env.solvers.exact import cfr
from consensus_game_env.solvers.exact.information_states import InformationStates
from consensus_game_env.solvers.size import GameTooLargeError, power

HANDLED_RULES = READINGS + BATTERIES + HIDDEN
_MOST_TERMS, _MOST_ENTRIES = 5e7, 6e7
_ROUNDING = 1e-14
"""The error of a payoff, as a share of the most that any play can cost."""


def applies(game: Game) -> bool:
    """Whether the game is solved over information states, if it is small enough."""
    has_fixed_readings = isinstance(game.x0, np.ndarray) and not game.noise
    return game.reads_no_node or (game.hides_edges_or_moves and has_fixed_readings)


def with_common_x0(game: Game, x0: InitialState) -> Game:
    """The game with `x0` as its own, where both sides then know how the initial state is drawn."""
    if x0 is None or not (game.reads_no_node or game.hides_edges_or_moves):
        return game
    return common if applies(common := game.replace(x0=x0)) else game


def fits(game: Game) -> bool:
    """Whether the game has a sequence form, and that is small enough."""
    is_finite = applies(game) and not callable(game.x0) and handles(game, HANDLED_RULES)
    return is_finite and _excess(game) is None


@lru_cache(maxsize=4)
def sequence_form(game: Game) -> "SequenceForm":
    check_rules(game, "The sequence form", HANDLED_RULES)
    if callable(game.x0):
        raise ValueError("x0 is a function, whose second moment is unknown; give values, or None.")
    if excess := _excess(game):
        raise GameTooLargeError(
            f"This game is too large to solve exactly: its sequence form has {excess}. Use fewer "
            "steps, edges or missing sets, or a smaller budget."
        )
    return SequenceForm(game)


def first_position(game: Game, missing: Ints | None, count: int) -> Position:
    """Build the first position. Without an x0, its costs are means over standard normal states."""
    x0 = game.starts(1).repeat(count, axis=0)
    return averaged(Position.start(game, x0, missing=missing, keep_past=True))


def is_averaged(game: Game) -> bool:
    """Whether the game's figures are expectations over all standard normal initial states."""
    return game.reads_no_node and game.x0 is None


def averaged(start: Position) -> Position:
    """A first position whose costs are such expectations, in a game that calls for them."""
    if not is_averaged(start.game):
        return start
    spread = np.tile(linalg.helmert(start.game.network.n_nodes), (len(start), 1, 1))
    return replace(start, deviation=np.zeros_like(start.deviation), spread=spread)


def _excess(game: Game) -> str | None:
    n, m, sets = game.network.n_nodes, game.network.n_edges, len(game.missing_sets)
    pairs = math.prod(count_moves(m, game.budget_of(role)) for role in ROLES)
    if (terms := sets * power(pairs, game.steps)) > _MOST_TERMS:
        return f"{terms:.3g} terms, past the limit of {_MOST_TERMS:.3g}"
    if (entries := max(terms / pairs, sets * pairs) * (n * n + m)) > _MOST_ENTRIES:
        return f"{entries:.3g} entries of second moments, past the limit of {_MOST_ENTRIES:.3g}"
    return None


class SequenceForm:
    """Each side's information states, and the payoffs between their sequences."""

    def __init__(self, game: Game) -> None:
        self.game, self.states = game, {role: InformationStates(game, role) for role in ROLES}
        sets = np.arange(len(game.missing_sets))
        self._start = position = first_position(game, sets, len(sets))
        roots = position.deviation[:, None] if position.spread is None else position.spread
        moments, position = roots.mT @ roots / len(sets), replace(position, spread=None)
        self._ceiling = float(game.frozen_costs[0] * np.trace(moments.sum(axis=0)))
        sequences, terms = dict.fromkeys(ROLES, 0 * sets), []
        for step in range(game.steps):
            # These arrays have an axis for the histories, one for the cuts and one for the boosts.
            options = {role: self._options(position, role, sequences[role]) for role in ROLES}
            is_legal = (options["attacker"] > 0) & (options["defender"] > 0)
            flows, forms = self._matrices(step)
            by_set = np.split(moments.reshape(len(sets), -1), np.flatnonzero(np.diff(sets)) + 1)
            costs = np.vstack(
                [m @ q.reshape(len(q), -1).T for m, q in zip(by_set, forms, strict=True)]
            )
            sequences = {r: np.broadcast_to(options[r], is_legal.shape)[is_legal] for r in ROLES}
            terms.append((costs.reshape(is_legal.shape)[is_legal], *sequences.values()))
            if step + 1 < game.steps:
                histories, *picks = np.nonzero(is_legal)
                moves = {r: self.states[r].moves[k] for r, k in zip(ROLES, picks, strict=True)}
                position = position.take(histories).finish_step(lambda r, _, m=moves: m[r])[0]  # type: ignore[misc]
                sets = sets[histories]
                flow = flows[sets, np.ravel_multi_index(picks, is_legal.shape[1:])]
                moments = flow @ moments[histories] @ flow
        costs, rows, columns = map(np.concatenate, zip(*terms, strict=True))
        terms.clear()
        shape = tuple(self.states[role].n_sequences for role in ROLES)
        payoffs = sparse.csr_array((costs, (rows, columns)), shape)
        self.payoffs: dict[Role, Any] = {"attacker": payoffs, "defender": payoffs.T}

    @cached_property
    def equilibrium(self) -> cfr.Equilibrium:
        with progress_bar("Solving") as report:
            return cfr.equilibrium(self.payoffs, self.states, report, _ROUNDING * self._ceiling)

    def best_response(self, role: Role, other_plan: Floats) -> tuple[float, Ints]:
        """Return the best response's J, and the number of its move in each information state."""
        return cfr.best_response(self.payoffs[role], self.states[role], other_plan)

    def _options(self, position: Position, role: Role, sequences: Ints) -> Ints:
        """The role's sequences in this step, or 0 for a move that it cannot afford."""
        own, shape = self.states[role], [len(position), 1, 1]
        if role == self.game.follower and (leader := self.game.leader):
            leads = self.states[leader].moves
            shape[1 + ROLES.index(leader)], each = len(leads), np.tile(leads, (len(position), 1))
            position = position.repeat(len(leads)).play({leader: each})[0]
            sequences = sequences.repeat(len(leads))
        states = own.add(position, sequences).reshape(shape)
        picks = np.arange(len(own.moves)).reshape((-1, 1) if role == "attacker" else (1, -1))
        found = np.where(picks < own.counts[states], 1 + states * len(own.moves) + picks, 0)
        return found.astype(np.int32)

    def _matrices(self, step: int) -> tuple[Floats, Floats]:
        """(sets, pairs, n_nodes, n_nodes) A and Q."""
        game, n = self.game, self.game.network.n_nodes
        cuts, boosts = (self.states[role].moves for role in ROLES)
        sets, cut, boost = np.indices((len(self._start), len(cuts), len(boosts))).reshape(3, -1)
        moves = on_network(game, self._start.take(sets).missing, cuts[cut], boosts[boost])
        flows, forms = step_matrices(game, *moves, step, np.eye(n) - 1 / n)
        return flows.reshape(len(self._start), -1, n, n), forms.reshape(len(self._start), -1, n, n)
