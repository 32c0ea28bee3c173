"""The cooperative tasks, in each of which a team plays against the paper's strategy."""

from dataclasses import dataclass
from functools import lru_cache
from types import MappingProxyType
from typing import Any, Literal

from consensus_game_env.envs.teams.baselines import baseline
from consensus_game_env.evaluation.best_responses.best_response import best_response
from consensus_game_env.evaluation.best_responses.game_tree import is_small
from consensus_game_env.evaluation.play import costs, pairing_for
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Role
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.scenarios.named import scenario

EPISODES, _OPPONENT = 128, "potential"


@dataclass(frozen=True)
class Task:
    """A game, and the team that plays it against `potential`, the paper's strategy.

    Attributes:
        game: The game. The team has one member for each edge of its side's budget.
        team: The side that the team plays.
        zones: "split" if each member keeps to a part of the network, and otherwise None.

    Examples:
        >>> task = cg.consensus_team_v0.TASKS["house-defence"]
        >>> cg.consensus_team_v0.parallel_env(**task.options).possible_agents
        ['defender_0', 'defender_1']
        >>> task.score("idle", episodes=8) < 0 < task.score("planner", episodes=8) <= 1
        True
    """

    game: Game
    team: Role
    zones: Literal["split"] | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The arguments with which any of the team environments plays this task."""
        return {"game": self.game, "team": self.team, "zones": self.zones, "opponent": _OPPONENT}

    @property
    def has_exact_reference(self) -> bool:
        """Whether a score of 1 is that of the exact best response, and not that of `planner`."""
        return is_small(self.game, self.team, as_policy(_OPPONENT))

    def score(self, policy: PolicyLike, episodes: int = EPISODES, seed: int = 0) -> float:
        """Measure how far a policy is on the way from random members, 0, to the reference, 1.

        The reference plays the whole side and sees the whole network. It is the exact best
        response where the game is small enough, and `planner` elsewhere.

        Args:
            policy: A `TeamPolicy`, or any other policy for the team's side.
            episodes: The number of initial states, which are those of `evaluate`.
            seed: Fixes the initial states and every draw. Tune with another seed than you report.
        """
        random, reference = anchors(self, episodes, seed)
        return (mean_cost(self, policy, episodes, seed) - random) / (reference - random)


def mean_cost(task: Task, policy: PolicyLike, episodes: int, seed: int) -> float:
    policies = (policy, _OPPONENT) if task.team == "attacker" else (_OPPONENT, policy)
    pairing = pairing_for(task.game, *policies)
    return float(costs(task.game, pairing, task.game.starts(episodes, seed), seed).mean())


@lru_cache(maxsize=16)
def anchors(task: Task, episodes: int, seed: int) -> tuple[float, float]:
    """Return the mean J that scores 0, and the one that scores 1."""
    random = mean_cost(task, baseline("random", task.zones), episodes, seed)
    if not task.has_exact_reference:
        return random, mean_cost(task, "planner", episodes, seed)
    best = best_response(task.game, task.team, _OPPONENT, episodes=episodes, seed=seed)
    return random, best.value


_THREE_CUTS: dict[str, Any] = {"budget": 3, "defender_budget": 2}
TASKS = MappingProxyType(
    {
        "house-defence": Task(scenario("house-contested", defender_budget=2), "defender"),
        "geant-defence": Task(scenario("geant", defender_budget=8, boost=4), "defender", "split"),
        "florentine-attack": Task(scenario("florentine", **_THREE_CUTS), "attacker", "split"),
        "petersen-attack": Task(
            scenario("petersen", **_THREE_CUTS, boost=1, order="attacker_first"), "attacker"
        ),
    }
)
"""The four cooperative tasks, by name. Each is a `Task`."""
