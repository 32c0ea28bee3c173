"""What OpenSpiel's observers show of a state: as a tensor, and as a string."""

from typing import Any

import numpy as np
import pyspiel

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.observations.flat import ObservationLayout, observe, observe_history
from consensus_game_env.game.game import Game
from consensus_game_env.game.hidden import FACTS
from consensus_game_env.game.moves import edge_list, to_mask
from consensus_game_env.game.rules import observed
from consensus_game_env.game.types import ROLES, Role


def has_private_information(game: Game) -> bool:
    facts = FACTS if game.missing is not None else ("moves",)
    return not all(game.knows(role, fact) for role in ROLES for fact in facts)


def observer_for(spiel: Any, kind: Any) -> Any:
    """The observer of an `IIGObservationType`, or of the default kind if that is None."""
    if kind is None:
        return PlayersObserver(spiel, recalls=False)
    whose, is_secret = kind.private_info, has_private_information(spiel.game)
    if is_secret and whose == pyspiel.PrivateInfoType.ALL_PLAYERS:
        raise ValueError(
            "No observer shows both players' private information at once; give "
            "private_info=PrivateInfoType.SINGLE_PLAYER, and ask it for each player."
        )
    if is_secret and whose == pyspiel.PrivateInfoType.SINGLE_PLAYER:
        # Public and private parts are not kept apart, so the private observer shows both.
        return PlayersObserver(spiel, kind.perfect_recall)
    if not kind.public_info:
        return EmptyObserver()
    return (PublicObserver if is_secret else PlayersObserver)(spiel, kind.perfect_recall)


class EmptyObserver:
    def __init__(self) -> None:
        self.tensor = np.zeros(0, np.float32)
        self.dict: dict[str, Any] = {}

    def set_from(self, state: Any, player: int) -> None:
        pass

    def string_from(self, state: Any, player: int) -> str:
        return ""


class PublicObserver:
    """What both players are told: the step, and the moves or missing edges if both know them.

    The tensor holds the share of the horizon that is left, and then flags by edge.
    """

    def __init__(self, spiel: Any, recalls: bool) -> None:
        game, self._recalls = spiel.game, recalls
        is_public = {fact: all(game.knows(role, fact) for role in ROLES) for fact in FACTS}
        self._fields = ["last_cuts", "last_boosts", "pending"] * is_public["moves"]
        self._fields += ["missing"] * (is_public["topology"] and game.missing is not None)
        turns = 1 + recalls * game.steps * (2 if game.leader else 1)
        self._rows = np.zeros((turns, 1 + len(self._fields) * game.network.n_edges), np.float32)
        self.tensor = self._rows.reshape(-1)
        self.dict = {"public": self.tensor}

    def set_from(self, state: Any, player: int) -> None:
        self.tensor[:] = 0
        for row, turn in zip(self._rows, self._turns(state), strict=False):
            row[:] = np.hstack([1 - turn.step / turn.game.steps, *self._flags(turn).values()])

    def string_from(self, state: Any, player: int) -> str:
        def described(turn: Position) -> str:
            words = (f", {k} {np.flatnonzero(v).tolist()}" for k, v in self._flags(turn).items())
            return f"step {turn.step}{''.join(words)}"

        return "; ".join(map(described, self._turns(state)))

    def _turns(self, state: Any) -> list[Position]:
        if state.is_chance_node():
            return []
        return [*(turn for turn, _ in state.position.past or () if self._recalls), state.position]

    def _flags(self, turn: Position) -> dict[str, Any]:
        m, flags = turn.game.network.n_edges, {}
        for name in self._fields:
            value = np.full((1, 1), m) if getattr(turn, name) is None else getattr(turn, name)
            flags[name] = (value if name == "missing" else to_mask(value, m))[0]
        return flags


class PlayersObserver:
    """Our observation. With perfect recall, every action so far follows it, one-hot.

    Where something is hidden, the role's earlier observations take the actions' place.
    """

    def __init__(self, game: Any, recalls: bool) -> None:
        self._size, self._width = ObservationLayout(game.game).size, max(game.counts)
        self._recalls, self._hides = recalls, game.hides
        per_step = self._size if game.hides else 2 * self._width
        self.tensor = np.zeros(self._size + recalls * game.game.steps * per_step, np.float32)
        self.dict = {"observation": self.tensor}

    def set_from(self, state: Any, player: int) -> None:
        self.tensor[:] = 0
        if state.is_chance_node():
            return
        if self._hides and self._recalls:
            self.tensor[:] = observe_history(state.position, ROLES[player])[0]
            return
        self.tensor[: self._size] = observe(state.position, ROLES[player])[0]
        for turn, action in enumerate(state.actions_taken() if self._recalls else ()):
            self.tensor[self._size + turn * self._width + action] = 1

    def string_from(self, state: Any, player: int) -> str:
        role, position = ROLES[player], state.position
        if not self._hides or state.is_chance_node():
            return f"{role} after [{state}]"
        turns = [turn for turn, _ in position.past or () if self._recalls]
        return f"{role} after " + "; ".join(_described(each, role) for each in (*turns, position))


def _described(turn: Position, role: Role) -> str:
    """What the role observes, with values rounded so that their last bits tell nothing."""
    seen, m = observed(turn.game, turn, role), turn.game.network.n_edges
    moves = {name: seen[name] for name in ("last_cuts", "last_boosts", "pending")}
    words = [f"{k} {edge_list(move[0], m)}" for k, move in moves.items() if move is not None]
    words += [f"missing {np.flatnonzero(each).tolist()}" for each in seen.get("known", {}).values()]
    if "deviation" in seen:
        y = seen["deviation"][0]
        words.append(f"values {abs(y).max():.9g} × {(y / (abs(y).max() or 1)).round(9) + 0.0}")
    return f"step {turn.step}: {', '.join(words)}"
