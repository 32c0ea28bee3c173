"""The game from one fixed initial state, as an OpenSpiel game."""

import json
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from consensus_game_env.dynamics.idle_cost import reward_units
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.observation import ObservationLayout, observe
from consensus_game_env.formats.game_files import game_from_record
from consensus_game_env.game.moves import count_moves, edge_list
from consensus_game_env.game.types import ROLES
from consensus_game_env.integrations.openspiel_registry import NAME, game_type
from consensus_game_env.scenarios.named import scenario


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
        self.game, self.start = game, Position.start(game, game.starts(1))
        self.actions = [Actions([game], role, "subsets") for role in ROLES]
        self.counts = [count_moves(game.network.n_edges, game.budget_of(role)) for role in ROLES]
        self.unit = (
            reward_units(game, self.start.deviation).item() if params.get("normalized") else 1.0
        )
        most = float(self.start.ceiling[0]) / self.unit * (1 + 1e-9)
        info = pyspiel.GameInfo(
            num_distinct_actions=max(self.counts),
            max_chance_outcomes=0,
            num_players=2,
            min_utility=-most,
            max_utility=most,
            utility_sum=0.0,
            max_game_length=game.steps * (2 if game.leader else 1),
        )
        super().__init__(game_type(game.leader is None, self.terminal_reward), info, params)

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenSpielGame, (self.get_parameters(),)

    def new_initial_state(self) -> "OpenSpielState":
        return OpenSpielState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> "_Observer":
        if params:
            raise ValueError(f"The observer has no parameters, and got {params}; leave them out.")
        if iig_obs_type and not iig_obs_type.public_info:
            raise ValueError("All of this game's information is public; give public_info=True.")
        return _Observer(self, recalls=bool(iig_obs_type and iig_obs_type.perfect_recall))


class _Shared(NamedTuple):
    """OpenSpiel clones a state by a deep copy, and a position, which never changes, needs none."""

    position: Position

    def __deepcopy__(self, memo: Any) -> "_Shared":
        return self


class OpenSpielState(pyspiel.State):  # type: ignore[misc]
    def __init__(self, game: OpenSpielGame) -> None:
        super().__init__(game)
        self._now, self._last_cost = _Shared(game.start), 0.0

    @property
    def position(self) -> Position:
        return self._now.position

    def current_player(self) -> Any:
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
        cost = self.position.cost.item() / self.get_game().unit if is_paid else 0.0
        return [cost, 0.0 - cost]

    def __str__(self) -> str:
        return self.history_str()  # type: ignore[no-any-return]

    def _legal_actions(self, player: int) -> list[int]:
        return np.flatnonzero(self.get_game().actions[player].masks_at(self.position)).tolist()

    def _apply_action(self, action: int) -> None:
        self._play({self.current_player(): action})

    def _apply_actions(self, actions: list[int]) -> None:
        self._play(dict(enumerate(actions)))

    def _action_to_string(self, player: int, action: int) -> str:
        move = self.get_game().actions[player].decode(action)[0]
        return f"{('cut', 'boost')[player]} {edge_list(move, self.position.game.network.n_edges)}"

    def _play(self, actions: dict[int, int]) -> None:
        codes = self.get_game().actions
        moves = {ROLES[player]: codes[player].decode(action) for player, action in actions.items()}
        position, cost = self.position.play(moves)
        self._now, self._last_cost = _Shared(position), cost.item() / self.get_game().unit


class _Observer:
    """Our observation. With perfect recall, every action so far follows it, one-hot."""

    def __init__(self, game: OpenSpielGame, recalls: bool) -> None:
        self._size, self._width = ObservationLayout(game.game).size, max(game.counts)
        self._recalls = recalls
        self.tensor = np.zeros(self._size + recalls * 2 * game.game.steps * self._width, np.float32)
        self.dict = {"observation": self.tensor}

    def set_from(self, state: OpenSpielState, player: int) -> None:
        self.tensor[:] = 0
        self.tensor[: self._size] = observe(state.position, ROLES[player])[0]
        for turn, action in enumerate(state.history() if self._recalls else ()):
            self.tensor[self._size + turn * self._width + action] = 1

    def string_from(self, state: OpenSpielState, player: int) -> str:
        return f"{ROLES[player]} after [{state.history_str()}]"
