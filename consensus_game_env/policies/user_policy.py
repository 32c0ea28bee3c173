"""Policies that run a user's code: what they are given, and the checks of what they return."""

import dataclasses
from typing import Any

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import canonical, from_mask
from consensus_game_env.game.types import Floats, MixedMoves, Moves
from consensus_game_env.policies.action_repeat import RepeatingPolicy
from consensus_game_env.policies.protocol import Policy, certain


class UserCodePolicy(RepeatingPolicy):
    """The base of policies that run a user's code in `decide`, and `decision_probabilities`."""

    runs_user_code = True

    def is_stochastic(self, game: Game) -> bool:
        return self.states_probabilities

    def odds(self, view: View) -> MixedMoves | None:
        """Return the stated probabilities, or else the move, if that looks deterministic."""
        if self.states_probabilities:
            return super().odds(view)
        rng = np.random.default_rng(0)
        unused = rng.bit_generator.state
        moves = self.act(view, rng)
        if rng.bit_generator.state != unused:
            return None
        # Draws from a fixed seed repeat at each call, but they follow the row and not the game.
        again = self.act(view.part(np.arange(len(view))[::-1]), rng)[::-1]
        return certain(moves) if np.array_equal(moves, again) else None

    def _with_state(self, answer: Any, parts: tuple[str, ...]) -> tuple[Any, ...]:
        if not (isinstance(answer, tuple) and len(answer) == len(parts) + 1):
            raise ValueError(
                f"Policy {show(self.name)} has memory, and returned {show(answer)}; "
                f"return the tuple ({', '.join(parts)}, state)."
            )
        return answer

    def _checked_probabilities(self, given: Any, games: int) -> Floats:
        """Check probabilities along the last axis, and make them sum to 1 in double precision."""
        # Half precision rounds each probability, and the sum that it was divided by.
        rows = given if isinstance(given, list) and given else [given]
        kind = str(getattr(rows[0], "dtype", "")).rpartition(".")[2]
        slack = {"float16": 2**-9, "bfloat16": 2**-6}.get(kind, 1e-5)
        try:
            rows = [each.double() if hasattr(each, "double") else each for each in rows]  # PyTorch.
            probabilities = np.asarray(rows if isinstance(given, list) else rows[0], np.float64)
        except (TypeError, ValueError):
            probabilities = np.empty(0)
        fits = (
            probabilities.ndim >= 2 and len(probabilities) == games and (probabilities >= 0).all()
        )
        totals = probabilities.sum(axis=-1, keepdims=True)
        if not (fits and np.allclose(totals, 1, rtol=slack)):
            raise ValueError(
                f"Policy {show(self.name)} gave the probabilities {show(given)}; "
                f"give {games} rows that each sum to 1."
            )
        return np.asarray(probabilities / totals)


class UserPolicy(UserCodePolicy):
    """Wraps a user's `Policy`. It gets copies of the arrays, so that it cannot change the game."""

    reads_slots = True

    def __init__(self, policy: Policy) -> None:
        self._policy: Any = policy
        self.name = str(getattr(policy, "name", type(policy).__name__))
        self.states_probabilities = hasattr(policy, "odds")
        self.has_memory = self.reads_past = getattr(policy, "memory", False) is True

    def decide(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        if self.has_memory:
            moves, state = self._with_state(self._policy.act(_copy(view), rng, state), ("moves",))
        else:
            moves = self._policy.act(_copy(view), rng)
        return self._checked(moves, view, (len(view),)), state

    def decision_probabilities(self, view: View, state: Any) -> tuple[MixedMoves, Any]:
        if self.has_memory:
            answer = self._policy.odds(_copy(view), state)
            moves, probabilities, state = self._with_state(answer, ("moves", "probabilities"))
        else:
            answer = self._policy.odds(_copy(view))
            if not (isinstance(answer, tuple | list) and len(answer) == 2):
                raise ValueError(
                    f"The `odds` of {show(self.name)} returned {show(answer)}; return the tuple "
                    "(moves, probabilities), of shapes (games, k, budget) and (games, k)."
                )
            moves, probabilities = answer
        probabilities = self._checked_probabilities(probabilities, len(view)).reshape(len(view), -1)
        return (self._checked(moves, view, probabilities.shape), probabilities), state

    def _checked(self, given: Any, view: View, games: tuple[int, ...]) -> Moves:
        m, budget = view.game.network.n_edges, view.budget
        try:
            moves = np.asarray(given)
        except ValueError:
            moves = np.empty(0)
        if moves.dtype == bool:
            if moves.shape == (*games, m) and (moves.sum(axis=-1) <= budget).all():
                return from_mask(moves, budget)
        elif moves.shape[:-1] == games and moves.shape[-1] <= budget:
            is_integer = moves.dtype.kind in "iu"
            if not moves.size or (is_integer and 0 <= moves.min() <= moves.max() <= m):
                padded = np.full((*games, budget), m)
                padded[..., : moves.shape[-1]] = moves
                return padded
        raise ValueError(
            f"Policy {show(self.name)} played {show(given)}, of shape {moves.shape}. Return "
            f"integers of shape {(*games, budget)} from 0 to {m} (which passes), or booleans of "
            f"shape {(*games, m)} with at most {budget} set per game."
        )


def _copy(view: View) -> View:
    """Copy a view, with the other role's moves sorted.

    A move is a set. If its order showed, an opponent could steer the policy by that order, and no
    search over sets would find the best response.
    """
    fields = {each.name: getattr(view, each.name) for each in dataclasses.fields(view)}
    arrays: dict[str, Any] = {
        name: each.copy() for name, each in fields.items() if isinstance(each, np.ndarray)
    }
    for name, each in fields.items():
        if isinstance(each, dict):
            arrays[name] = {role: part.copy() for role, part in each.items()}
    others = ["last_boosts" if view.role == "attacker" else "last_cuts"]
    for name in others + ["pending"] * (view.pending is not None):
        arrays[name] = canonical(arrays[name], view.game.network.n_edges)
    return dataclasses.replace(view, past=None, **arrays)
