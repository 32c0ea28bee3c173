"""A `Turn` is a batch of games at one turn. It is the base of positions and views."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import State
from consensus_game_env.game.types import ROLES, Floats, Ints, Moves, Role


@dataclass(frozen=True, eq=False, kw_only=True)
class Turn(State):
    """Holds a `State` in NumPy arrays, with the games on the first axis, all at the same step.

    Attributes:
        spread: Where `deviation` is only an estimate, this is a (games, rank, n_nodes) square root
            of its covariance. Costs are then expected costs.
        past: The earlier turns, each with the rows that these games had in it. They are kept only
            if they must be replayed to a policy with memory.
    """

    game: Game
    step: int
    deviation: Floats
    cost: Floats
    last_cuts: Moves
    last_boosts: Moves
    pending: Moves | None = None
    spread: Floats | None = None
    past: tuple[tuple[Self, Ints], ...] | None = None

    def __len__(self) -> int:
        return len(self.deviation)

    @property
    def done(self) -> bool:
        """Whether the horizon is reached."""
        return self.step == self.game.steps

    @property
    def movers(self) -> tuple[Role, ...]:
        """The roles whose turn it is."""
        game = self.game
        if self.step == game.steps:
            return ()
        mover = game.leader if self.pending is None else game.follower
        return ROLES if mover is None else (mover,)

    def repeats(self, hold: int) -> bool:
        """Whether this step repeats the last move, for a role that decides every `hold` steps."""
        return self.step % hold != 0

    def last_move_of(self, role: Role) -> Moves:
        """Return the (games, budget) moves that `role` made in the last step."""
        return self.last_cuts if role == "attacker" else self.last_boosts

    def __setstate__(self, state: Any) -> None:
        # Older pickles hold a tuple, as the class had slots.
        for part in state if isinstance(state, tuple) else [state]:
            vars(self).update(part or {})

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        """Build a turn without the frozen constructor, which would take as long as a step."""
        turn = object.__new__(cls)
        object.__setattr__(turn, "__dict__", fields)
        return turn

    def _with(self, **changes: Any) -> Self:
        turn = object.__new__(type(self))
        object.__setattr__(turn, "__dict__", self.__dict__ | changes)
        return turn

    def _rows(self, rows: Ints) -> dict[str, Any]:
        """Select the fields of the games in `rows`, which may repeat."""
        fields = self.__dict__.copy()
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                fields[name] = value.take(rows, axis=0)
            elif type(value) is dict:
                fields[name] = {role: each.take(rows, axis=0) for role, each in value.items()}
        fields["past"] = self.past and tuple((turn, own[rows]) for turn, own in self.past)
        return fields
