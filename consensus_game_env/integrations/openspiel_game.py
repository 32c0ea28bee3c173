"""The game from one fixed initial state, as an OpenSpiel game."""

import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from consensus_game_env.dynamics.idle_cost import reward_units
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.observation import ObservationLayout, observe, observe_history
from consensus_game_env.formats.game_files import game_from_record
from consensus_game_env.game.moves import count_moves, edge_list
from consensus_game_env.game.rules import observed
from consensus_game_env.game.types import ROLES, Role
from consensus_game_env.integrations.openspiel_registry import NAME, game_type
from consensus_game_env.scenarios.named import scenario
from consensus_game_env.solvers.exact.sequence_form import first_position


def from_record(record: dict[str, Any], terminal_reward: bool, normalized: bool) -> Any:
    # OpenSpiel writes parameters into a string in which commas and brackets have a meaning.
    text = "x" + json.dumps(record).encode().hex()
    options = {"record": text, "terminal_reward": bool(terminal_reward), "normalized": normalized}
    return pyspiel.load_game(NAME, options)


class OpenSpielGame(pyspiel.Game):  # type: ignore[misc]
    def __init__(self, params: dict[str, Any] | None = None) -> None:
        params = params or {}
        record, self.terminal_reward = params.get("record"), bool(params.get("terminal_reward"))
        game = (
            game_from_record(json.loads(bytes.fromhex(record[1:])))
            if record
            else scenario("triangle")
        )
        self.game, self.hides = game, game.hides_edges_or_moves
        sets = np.arange(len(game.missing_sets))
        if game.reads_no_node:
            self.starts = replace(first_position(game, sets, len(sets)), knowledge=None)
        else:
            x0 = game.starts(1).repeat(len(sets), axis=0)
            self.starts = Position.start(game, x0, missing=sets, keep_past=self.hides)
        self.actions = [Actions([game], role, "subsets") for role in ROLES]
        self.counts = [count_moves(game.network.n_edges, game.budget_of(role)) for role in ROLES]
        self.units = reward_units(self.starts) if params.get("normalized") else np.ones(len(sets))
        square = game.network.n_nodes - 1 if self.starts.spread is not None else 0
        ceiling = self.starts.ceiling[0] + game.frozen_costs[0] * square
        most, has_chance = float(ceiling / self.units.min()) * (1 + 1e-9), game.missing is not None
        info = pyspiel.GameInfo(
            num_distinct_actions=max(self.counts),
            max_chance_outcomes=len(sets) * has_chance,
            num_players=2,
            min_utility=-most,
            max_utility=most,
            utility_sum=0.0,
            max_game_length=game.steps * (2 if game.leader else 1),
        )
        kind = game_type(game.leader is None, self.terminal_reward, has_chance, self.hides)
        super().__init__(kind, info, params)

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenSpielGame, (self.get_parameters(),)

    def max_chance_nodes_in_history(self) -> int:
        return int(self.game.missing is not None)

    def new_initial_state(self) -> "OpenSpielState":
        return OpenSpielState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> "_Observer":
        if params:
            raise ValueError(f"The observer has no parameters, and got {params}; leave them out.")
        if iig_obs_type and not iig_obs_type.public_info:
            raise ValueError("The observer has no private part alone; give public_info=True.")
        return _Observer(self, recalls=bool(iig_obs_type and iig_obs_type.perfect_recall))


class _Shared(NamedTuple):
    """OpenSpiel clones a state by a deep copy, and a position, which never changes, needs none."""

    position: Position

    def __deepcopy__(self, memo: Any) -> "_Shared":
        return self


class OpenSpielState(pyspiel.State):  # type: ignore[misc]
    def __init__(self, game: OpenSpielGame) -> None:
        super().__init__(game)
        self._begin(0)
        self._awaits_chance = game.game.missing is not None

    def _begin(self, missing_set: int) -> None:
        game = self.get_game()
        self._now, self._last_cost = _Shared(game.starts.take(np.array([missing_set]))), 0.0
        self._unit, self._awaits_chance = float(game.units[missing_set]), False

    def chance_outcomes(self) -> list[tuple[int, float]]:
        count = len(self.get_game().starts)
        return [(each, 1 / count) for each in range(count)]

    @property
    def position(self) -> Position:
        return self._now.position

    def current_player(self) -> Any:
        if self._awaits_chance:
            return pyspiel.PlayerId.CHANCE
        movers = self.position.movers
        if len(movers) == 1:
            return ROLES.index(movers[0])
        return pyspiel.PlayerId.SIMULTANEOUS if movers else pyspiel.PlayerId.TERMINAL

    def is_terminal(self) -> bool:
        return self.position.done

    def rewards(self) -> list[float]:
        if self.get_game().terminal_reward:
            return self.returns()
        return [self._last_cost, -self._last_cost]

    def returns(self) -> list[float]:
        is_paid = self.position.done or not self.get_game().terminal_reward
        cost = self.position.cost.item() / self._unit if is_paid else 0.0
        return [cost, 0.0 - cost]

    def __str__(self) -> str:
        return self.history_str()  # type: ignore[no-any-return]

    def _legal_actions(self, player: int) -> list[int]:
        return np.flatnonzero(self.get_game().actions[player].masks_at(self.position)).tolist()

    def _apply_action(self, action: int) -> None:
        if self._awaits_chance:
            self._begin(action)
        else:
            self._play({self.current_player(): action})

    def _apply_actions(self, actions: list[int]) -> None:
        self._play(dict(enumerate(actions)))

    def _action_to_string(self, player: int, action: int) -> str:
        if player == pyspiel.PlayerId.CHANCE:
            game = self.position.game
            return f"missing {edge_list(game.missing_sets[action], game.network.n_edges)}"
        move = self.get_game().actions[player].decode(action)[0]
        return f"{('cut', 'boost')[player]} {edge_list(move, self.position.game.network.n_edges)}"

    def _play(self, actions: dict[int, int]) -> None:
        codes = self.get_game().actions
        moves = {ROLES[player]: codes[player].decode(action) for player, action in actions.items()}
        position, cost = self.position.play(moves)
        self._now, self._last_cost = _Shared(position), cost.item() / self._unit


class _Observer:
    """Our observation. With perfect recall, every action so far follows it, one-hot.

    Where something is hidden, the role's earlier observations take the actions' place.
    """

    def __init__(self, game: OpenSpielGame, recalls: bool) -> None:
        self._size, self._width = ObservationLayout(game.game).size, max(game.counts)
        self._recalls, self._hides = recalls, game.hides
        per_step = self._size if game.hides else 2 * self._width
        self.tensor = np.zeros(self._size + recalls * game.game.steps * per_step, np.float32)
        self.dict = {"observation": self.tensor}

    def set_from(self, state: OpenSpielState, player: int) -> None:
        self.tensor[:] = 0
        if state.is_chance_node():
            return
        if self._hides and self._recalls:
            self.tensor[:] = observe_history(state.position, ROLES[player])[0]
            return
        self.tensor[: self._size] = observe(state.position, ROLES[player])[0]
        for turn, action in enumerate(state.history() if self._recalls else ()):
            self.tensor[self._size + turn * self._width + action] = 1

    def string_from(self, state: OpenSpielState, player: int) -> str:
        role, position = ROLES[player], state.position
        if not self._hides or state.is_chance_node():
            return f"{role} after [{state.history_str()}]"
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
