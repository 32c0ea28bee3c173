"""The game from one fixed initial state, as an OpenSpiel game."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from consensus_game_env.dynamics.idle_cost import reward_units
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import Actions
from consensus_game_env.formats.game_files import game_from_record
from consensus_game_env.game.moves import count_moves, edge_list
from consensus_game_env.game.types import ROLES
from consensus_game_env.integrations.openspiel_observer import has_private_information, observer_for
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
        is_secret = has_private_information(game)
        kind = game_type(game.leader is None, self.terminal_reward, has_chance, is_secret)
        super().__init__(kind, info, params)

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenSpielGame, (self.get_parameters(),)

    def max_chance_nodes_in_history(self) -> int:
        return int(self.game.missing is not None)

    def new_initial_state(self) -> "OpenSpielState":
        return OpenSpielState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> Any:
        if params:
            raise ValueError(f"The observer has no parameters, and got {params}; leave them out.")
        return observer_for(self, iig_obs_type)


class _Shared(NamedTuple):
    """OpenSpiel clones a state by a deep copy, and a position, which never changes, needs none."""

    position: Position

    def __deepcopy__(self, memo: Any) -> "_Shared":
        return self


class OpenSpielState(pyspiel.State):  # type: ignore[misc]
    _taken: tuple[int, ...] | None = None  # Older pickles lack it.

    def __init__(self, game: OpenSpielGame) -> None:
        super().__init__(game)
        self._taken = ()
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
        return ", ".join(map(str, self.actions_taken()))

    def actions_taken(self) -> list[int]:
        """The history, with each player's own action in place of any flat joint action."""
        return list(self.history() if self._taken is None else self._taken)

    def resample_from_infostate(self, player: int, sampler: Callable[[], float]) -> Any:
        """A random state that `player` cannot tell from this one, as IS-MCTS asks for.

        At each turn, chance and the other player draw evenly from what fits the player's knowledge.
        """
        first = self.get_game().new_initial_state()
        real, turns, left = first.clone(), [], self.actions_taken()
        while left:
            count = 2 if real.is_simultaneous_node() else 1
            actions, left = left[:count], left[count:]
            real = _after(real, actions)
            turns.append((actions, real.information_state_string(player)))
        return _consistent_end(first, turns, player, sampler)

    def _legal_actions(self, player: int) -> list[int]:
        if player == pyspiel.PlayerId.SIMULTANEOUS:
            return list(range(math.prod(len(self._legal_actions(each)) for each in (0, 1))))
        return np.flatnonzero(self.get_game().actions[player].masks_at(self.position)).tolist()

    def _split(self, joint: int) -> list[int]:
        """Each player's action in a flat joint action, in which player 0's changes fastest."""
        attackers, defenders = self._legal_actions(0), self._legal_actions(1)
        return [attackers[joint % len(attackers)], defenders[joint // len(attackers)]]

    def _apply_action(self, action: int) -> None:
        if self._awaits_chance:
            self._begin(action)
            self._taken = (action,)
        elif self.is_simultaneous_node():
            self._apply_actions(self._split(action))
        else:
            self._play({self.current_player(): action})

    def _apply_actions(self, actions: list[int]) -> None:
        self._play(dict(enumerate(actions)))

    def _action_to_string(self, player: int, action: int) -> str:
        game = self.position.game
        if player == pyspiel.PlayerId.CHANCE:
            sets = game.missing_sets
            repeats = (sets[:action] == sets[action]).all(axis=1).sum()
            name = f"missing {edge_list(sets[action], game.network.n_edges)}"
            return f"{name}, listing {repeats + 1}" if repeats else name
        if player == pyspiel.PlayerId.SIMULTANEOUS:
            return ", ".join(map(self._action_to_string, (0, 1), self._split(action)))
        move = self.get_game().actions[player].decode(action)[0]
        return f"{('cut', 'boost')[player]} {edge_list(move, game.network.n_edges)}"

    def _play(self, actions: dict[int, int]) -> None:
        codes = self.get_game().actions
        moves = {ROLES[player]: codes[player].decode(action) for player, action in actions.items()}
        position, cost = self.position.play(moves)
        self._now, self._last_cost = _Shared(position), cost.item() / self._unit
        self._taken = (*self.actions_taken(), *map(int, actions.values()))


def _after(state: Any, actions: list[int]) -> Any:
    state = state.clone()
    if state.is_simultaneous_node():
        state.apply_actions(actions)
    else:
        state.apply_action(*actions)
    return state


def _consistent_end(
    state: Any, turns: list[tuple[list[int], str]], player: int, sampler: Callable[[], float]
) -> Any:
    """A random play from `state` that gives the player these information states; or None.

    `turns` holds each turn's real actions, and the player's information state after them.
    """
    if not turns:
        return state
    (real, known), other = turns[0], 1 - player
    if state.is_simultaneous_node():
        options = [[real[player], each][:: 1 - 2 * player] for each in state.legal_actions(other)]
    elif state.current_player() == player:
        options = [real]
    else:
        options = [[each] for each in state.legal_actions()]
    for actions in sorted(options, key=lambda _: sampler()):
        after = _after(state, actions)
        if after.information_state_string(player) == known and (
            (end := _consistent_end(after, turns[1:], player, sampler)) is not None
        ):
            return end
    return None
