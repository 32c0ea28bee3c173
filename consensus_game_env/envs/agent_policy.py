"""An agent maps observations to actions. `AgentPolicy` lets it play as a policy."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.actions import ACTION_MODES, ActionMode, Actions
from consensus_game_env.envs.observations.observers import ObservationKind, observer_for, row_of
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import MixedMoves, Moves, Role
from consensus_game_env.policies.user_policy import UserCodePolicy
from consensus_game_env.scenarios.named import GameLike, as_games


class AgentPolicy(UserCodePolicy):
    """Wraps an agent from any library as a policy, so that it can be scored or be an opponent.

    Args:
        agent: A function from a batch of observations to a batch of actions.
        action_mode: The action mode of the environment that the agent was trained in.
        pad_actions: Whether that environment padded its actions.
        batched: False if the function takes one observation and returns one action.
        name: The agent's name in tables.
        memory: True if the agent is recurrent. It is then called as `agent(observations, state)`
            and returns `(actions, state)`, as Stable-Baselines3's `predict` does. The state is
            None at an episode's first move, and may be anything after.
        probabilities: True if the function returns its actions' probabilities in place of
            actions: (games, actions) in the mode "subsets", and (games, slots, n_edges + 1) in
            the mode "edges". Moves are drawn from those, and best responses can be exact.
        hold: The action repeat of that environment. The agent is asked once every `hold` steps.
        observation: The observation of that environment: "flat", "invariant", "graph", "graph_box"
            or "history".
        games: That environment's list of games, if the agent's spaces were padded to fit them all.
        masks: True if the agent was trained with action masks. It is then called as
            `agent(observations, masks)`, with any state last. The masks are those of the
            environment's `action_masks()`: (games, actions) flags on what the battery pays for.

    Raises:
        ValueError: If `agent` is no function, or later if it returns something else than this.

    Examples:
        >>> layout = cg.ObservationLayout("house")
        >>> def cut_what_was_widest_at_first(observations, state):
        ...     if state is None:
        ...         state = layout.unpack(observations)["difference"].argmax(axis=1)
        ...     return state, state
        >>> agent = cg.AgentPolicy(cut_what_was_widest_at_first, memory=True)
        >>> cg.play("house", agent).cuts.sum(axis=0).max().item()
        5
    """

    _takes_masks = False  # Older pickles lack it.
    _recalls = False
    """This is set once the agent meets a game in which its invariant observation is a history."""

    def __init__(
        self,
        agent: Callable[..., Any],
        action_mode: ActionMode = "edges",
        *,
        pad_actions: bool = False,
        batched: bool = True,
        name: str = "agent",
        memory: bool = False,
        probabilities: bool = False,
        hold: int = 1,
        observation: ObservationKind = "flat",
        games: Sequence[GameLike] = (),
        masks: bool = False,
    ) -> None:
        if not callable(agent):
            raise ValueError(
                f"agent is {show(agent)}; give a function from observations to actions."
            )
        if not isinstance(probabilities, bool) or (probabilities and action_mode == "scores"):
            raise ValueError(
                f"probabilities is {show(probabilities)}; give True if `agent` itself returns "
                "them, which needs the action mode 'edges' or 'subsets'."
            )
        if not isinstance(masks, bool) or (masks and action_mode == "scores"):
            raise ValueError(
                f"masks is {show(masks)}; give True if `agent` takes action masks, which needs "
                "the action mode 'edges' or 'subsets'."
            )
        self._agent, self._pad, self.name, self._takes_masks = agent, pad_actions, name, masks
        self._mode = one_of("action_mode", action_mode, ACTION_MODES)
        self._kind = one_of("observation", observation, get_args(ObservationKind))
        self._hold, self._games = whole("hold", hold, 1), as_games(games) if games else ()
        self.batched, self.states_probabilities = batched, probabilities
        self.has_memory, self.reads_past = bool(memory), bool(memory) or observation == "history"

    @property
    def reads_past_in_turn(self) -> bool:
        return self._kind == "history" or self._recalls

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        if self._kind == "invariant" and _observer((*self._games, game), self._kind).recalls:
            self._recalls = self.reads_past = True

    def decide(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        actions = _actions((*self._games, view.game), view.role, self._mode, self._pad)
        answers, state = self._ask(view, state)
        if self.states_probabilities:
            totals = actions.by_slot(self._checked_probabilities(answers, len(view))).cumsum(axis=2)
            draws = rng.random((*totals.shape[:2], 1)) * totals[..., -1:]
            moves = actions.decode((totals <= draws).sum(axis=2), len(view))
        elif self.batched:
            moves = actions.decode(answers, len(view))
        else:
            moves = np.vstack([actions.decode(each) for each in answers])
        return actions.for_game(moves, view.game), state

    def decision_probabilities(self, view: View, state: Any) -> tuple[MixedMoves | None, Any]:
        actions = _actions((*self._games, view.game), view.role, self._mode, self._pad)
        answers, state = self._ask(view, state)
        odds = actions.odds(actions.by_slot(self._checked_probabilities(answers, len(view))))
        return odds and (actions.for_game(odds[0], view.game), odds[1]), state

    def _ask(self, view: View, state: Any) -> tuple[Any, Any]:
        """Ask the agent about a batch.

        An unbatched one gives a list of answers, and one of states.
        """
        observer = _observer((*self._games, view.game), self._kind)
        inputs = [observer.shaped(observer.observe(view, view.role), view.game, view.role)]
        if self._takes_masks:
            actions = _actions((*self._games, view.game), view.role, self._mode, self._pad)
            inputs.append(actions.masks_at(view))
        if self.batched:
            return self._call(inputs, state)
        states = enumerate([None] * len(view) if state is None else state)
        pairs = [self._call([row_of(part, row) for part in inputs], each) for row, each in states]
        answers, states_after = map(list, zip(*pairs, strict=True))
        return answers, states_after if self.has_memory else None

    def _call(self, inputs: list[Any], state: Any) -> tuple[Any, Any]:
        if self.has_memory:
            answer, state = self._with_state(self._agent(*inputs, state), ("actions",))
        else:
            answer = self._agent(*inputs)
        return answer.detach().cpu() if hasattr(answer, "detach") else answer, state


_actions = lru_cache(maxsize=16)(Actions)
_observer = lru_cache(maxsize=16)(observer_for)
