"""A team of agents, as a policy for its whole side."""

from collections.abc import Callable
from typing import Any

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.observations.observers import ObservationKind
from consensus_game_env.envs.teams.team import Team, team_for
from consensus_game_env.envs.teams.zones import ZonesLike
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, MixedMoves, Moves, Role
from consensus_game_env.policies.user_policy import UserCodePolicy

_FIXED_SIGNAL, _MOST_MOVES = 0.5, 20_000


class TeamPolicy(UserCodePolicy):
    """Wraps the members of a team, from any library, as one policy that can be scored.

    Args:
        agent: A function from (games, members, size) observations to (games, members) actions.
        zones: The zones of the environment that the team was trained in.
        name: The team's name in tables.
        memory: True if the agent is recurrent. It is then called as `agent(observations, state)`
            and returns `(actions, state)`. The state is None at an episode's first move.
        probabilities: True if the function returns (games, members, actions) probabilities in place
            of actions. Each member's action is drawn from its own.
        signal: False gives the team the constant signal 0.5. Its best responses can then be exact,
            if it is deterministic or states its probabilities. A signal that is drawn makes the
            team a policy that samples, and no opponent is ever told the draw.
        masks: True if the agent takes (games, members, actions) flags on the actions that are no
            padding. It is then called as `agent(observations, masks)`, with any state last.
        hold: The action repeat of that environment. The team is asked once every `hold` steps.
        observation: The kind of observation of that environment.

    Raises:
        ValueError: If `agent` is no function, or later if the zones do not fit the game, or the
            agent returns something else than this.

    Examples:
        >>> def first_edge(observations):
        ...     return (0 * observations[..., 0]).astype(int)
        >>> team = cg.TeamPolicy(first_edge, zones=[[3, 4], [7]])
        >>> cg.play("abilene", team).cuts[0].nonzero()[0].tolist()
        [3, 7]
    """

    def __init__(
        self,
        agent: Callable[..., Any],
        zones: ZonesLike = None,
        *,
        name: str = "team",
        memory: bool = False,
        probabilities: bool = False,
        signal: bool = True,
        masks: bool = False,
        hold: int = 1,
        observation: ObservationKind = "flat",
    ) -> None:
        if not callable(agent):
            raise ValueError(
                f"agent is {show(agent)}; give a function from observations to actions."
            )
        flags = {"memory": memory, "probabilities": probabilities, "signal": signal, "masks": masks}
        for flag, given in flags.items():
            if not isinstance(given, bool):
                raise ValueError(f"{flag} is {show(given)}; give True or False.")
        self._agent, self._zones, self._kind, self.name = agent, zones, observation, name
        self._gives_probabilities, self._draws_signal, self._takes_masks = (
            probabilities,
            signal,
            masks,
        )
        self._hold, self.states_probabilities = whole("hold", hold, 1), probabilities and not signal
        self.has_memory = self.reads_past = memory
        self._recalls = False

    @property
    def reads_past_in_turn(self) -> bool:
        return self._recalls

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        if team_for(game, role, self._zones, self._kind).observer.recalls:
            self._recalls = self.reads_past = True

    def decide(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        team, count = team_for(view.game, view.role, self._zones, self._kind), len(view)
        signals = rng.random(count) if self._draws_signal else np.full(count, _FIXED_SIGNAL)
        answers, state = self._ask(team, view, signals, state)
        if self._gives_probabilities:
            totals = self._probabilities(team, answers, count).cumsum(axis=2)
            answers = (totals <= rng.random((*totals.shape[:2], 1)) * totals[..., -1:]).sum(axis=2)
        return team.decode(answers, count), state

    def decision_probabilities(self, view: View, state: Any) -> tuple[MixedMoves | None, Any]:
        team, count = team_for(view.game, view.role, self._zones, self._kind), len(view)
        answers, state = self._ask(team, view, np.full(count, _FIXED_SIGNAL), state)
        return joint_odds(team, self._probabilities(team, answers, count)), state

    def _ask(self, team: Team, view: View, signals: Floats, state: Any) -> tuple[Any, Any]:
        inputs = [np.ascontiguousarray(team.observe(view, signals))]
        if self._takes_masks:
            inputs.append(np.tile(team.masks.astype(bool), (len(view), 1, 1)))
        if self.has_memory:
            answer, state = self._with_state(self._agent(*inputs, state), ("actions",))
        else:
            answer = self._agent(*inputs)
        return answer.detach().cpu() if hasattr(answer, "detach") else answer, state

    def _probabilities(self, team: Team, answers: Any, count: int) -> Floats:
        probabilities, shape = (
            self._checked_probabilities(answers, count),
            (count, *team.edges.shape),
        )
        if probabilities.shape != shape:
            raise ValueError(
                f"The probabilities of {show(self.name)} have shape {probabilities.shape}; give "
                f"{shape}, which is (games, members, actions)."
            )
        return probabilities


def joint_odds(team: Team, probabilities: Floats) -> MixedMoves | None:
    """List every move and its probability when members draw independently; None if too many."""
    count, members, choices = probabilities.shape
    if choices**members > _MOST_MOVES:
        return None
    actions = np.indices([choices] * members).reshape(members, -1).T
    moves, together = (
        team.moves(actions),
        probabilities[:, np.arange(members), actions].prod(axis=2),
    )
    return np.broadcast_to(moves, (count, *moves.shape)), together
