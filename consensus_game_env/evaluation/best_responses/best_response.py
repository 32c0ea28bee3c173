"""Best responses: exact where that can be had, else a bound, else an estimate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, get_args

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.exploiter import exploiter, searcher
from consensus_game_env.evaluation.best_responses.game_tree import (
    GameTree,
    expected_costs,
    is_small,
)
from consensus_game_env.evaluation.best_responses.opponent_types import (
    OpponentTypes,
    once_settled,
)
from consensus_game_env.evaluation.best_responses.sampled_tree import (
    can_be_sampled,
    sampled_response,
)
from consensus_game_env.evaluation.play import Pairing, costs
from consensus_game_env.evaluation.results.statistics import stratified_margin
from consensus_game_env.evaluation.user_code.probing import probe
from consensus_game_env.evaluation.user_code.seeding import Generators
from consensus_game_env.game.checks import one_of, real, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.size import count_choices, power

Kind = Literal["exact", "bound", "estimate"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_GAMES_AT_ONCE, _LEAST_SAMPLES, _FEW_BRANCHES = 16, 32, 1000


@dataclass(frozen=True, eq=False)
class BestResponse:
    """What a role can get against a given opponent, on the given starts.

    Attributes:
        role: Who responds.
        costs: (episodes,) J from each start.
        kind: "exact" if nothing was sampled or left out. "bound" if `value` can surely be reached,
            so that the true value is at least this for the attacker, and at most this for the
            defender. "estimate" if the opponent's play was sampled.
        interval: Where the true mean J lies: surely, or with 95% confidence for an estimate.
        by_search: Whether only some responses were tried. The far end of `interval` is then what
            no play at all can pass.
        responder: The name of the policy that search found.
    """

    role: Role
    costs: Floats
    kind: Kind
    interval: tuple[float, float]
    by_search: bool = False
    responder: str | None = None

    @property
    def value(self) -> float:
        """The mean J."""
        return float(self.costs.mean())

    @property
    def exact(self) -> bool:
        """Whether `kind` is "exact"."""
        return self.kind == "exact"

    def __str__(self) -> str:
        (low, high), is_attacker = self.interval, self.role == "attacker"
        sign, side = ("≥", "lower") if is_attacker else ("≤", "upper")
        if self.exact:
            return f"Best {self.role}: J = {self.value:.6g} (exact)"
        if self.kind == "bound":
            how = "by search" if self.by_search else f"surely from {low:.6g} to {high:.6g}"
            return f"Best {self.role}: J {sign} {self.value:.6g} ({side} bound, {how})"
        how = "estimate of what search reaches" if self.by_search else "estimate"
        interval = f"95% interval of the best: {low:.6g} to {high:.6g}"
        return f"Best {self.role}: J ≈ {self.value:.6g} ({how}; {interval})"


def best_response(
    game: GameLike,
    role: Role = "attacker",
    opponent: PolicyLike = "potential",
    x0: InitialState = None,
    *,
    episodes: int = 1,
    seed: int = 0,
    effort: float = 1.0,
    tolerance: float = 0.0,
    train_steps: int | None = None,
    search: bool = False,
) -> BestResponse:
    """The best that `role` can do against `opponent`, over the starts of `evaluate`.

    Against an opponent that plays at random the value is an expectation: the responder knows the
    odds and sees the moves, but is never told a draw.

    In a small game every play is walked. That is exact if the opponent is deterministic or gives
    its odds, and an estimate otherwise. In a large game, or if the role's knowledge is limited,
    the planner responds. That is a bound if nothing is left to chance, and an estimate otherwise.

    Args:
        game: A `Game`, a scenario's name or a game file.
        role: Who responds: "attacker" or "defender".
        opponent: Any policy.
        x0: Takes the place of the game's own start.
        episodes: The number of starts.
        seed: Fixes the starts and every draw.
        effort: That of the `Planner`, in a large game.
        tolerance: Above 0, leaves out each play that can change J by less than this share of the
            most that any play costs. Against an agent that gives every move some chance, 1e-6 is
            many times quicker. The result is then a bound, with a sure interval.
        train_steps: Has a large game try harder, as the planner alone is a weak exploiter of a
            policy that plays at random. The best of several then responds: a planner that uses
            the opponent's odds, `mixed`, and an agent that is trained against the opponent for so
            many steps. That needs the `train` extra, unless it is 0.
        search: Respond as in a large game, however small this one is.

    Returns:
        The value, its kind and its interval.

    Raises:
        ValueError: If the opponent remembers without saying so.

    Examples:
        >>> game = cg.scenario("paw", x0=[3, -1, 0, -2], horizon=2.4)
        >>> print(cg.best_response(game, "defender", "random"))
        Best defender: J = 2.76592 (exact)
    """
    game, role = as_game(game), one_of("role", role, ROLES)
    policy, initial_states = (
        policy_for(opponent, game, OTHER[role]),
        game.starts(episodes, seed, x0),
    )
    return respond(
        Problem(
            game, role, policy, initial_states, x0, seed, effort, tolerance, train_steps, search
        )
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """The arguments of `best_response`, once they are resolved."""

    game: Game
    role: Role
    opponent: BasePolicy
    initial_states: Floats
    x0: InitialState = None
    seed: int = 0
    effort: float = 1.0
    tolerance: float = 0.0
    train_steps: int | None = None
    search: bool = False

    @cached_property
    def is_plain(self) -> bool:
        """Whether the opponent's probabilities can be trusted to depend on the position alone."""
        members = [m for m, _ in self.opponent.members() if m.runs_user_code and not m.gives_odds]
        role = OTHER[self.role]
        behaviours = {probe(each, self.game, role, self.initial_states, 16) for each in members}
        if "remembers" in behaviours:
            raise ValueError(
                f"The moves of {show(self.opponent.name)} depend on what it was shown before. "
                "Give it memory=True, and have it take and return its state."
            )
        return not self.game.noise and behaviours <= {"pure"}


def respond(problem: Problem) -> BestResponse:
    """By the first method that fits: traversing the game tree, sampling it, or the exploiter."""
    game, role, is_plain = problem.game, problem.role, problem.is_plain
    real("tolerance", problem.tolerance), real("effort", problem.effort, positive=True)
    has_small_tree = is_small(game, role) and not problem.search
    with (
        Generators(problem.opponent).seeded(problem.seed),
        progress_bar("Finding the best response") as report,
    ):
        if has_small_tree and is_plain and (exact := _by_traversal(problem, report)):
            return exact
        if has_small_tree and can_be_sampled(game, role, len(problem.initial_states)):
            found, interval = sampled_response(
                game, role, problem.opponent, problem.initial_states, problem.seed, report
            )
            return BestResponse(role=role, costs=found, kind="estimate", interval=interval)
        return _by_exploiter(problem, report)


def _by_traversal(problem: Problem, report: Callable[[float], None]) -> BestResponse | None:
    """None if the opponent turns out to hide its probabilities, or to have too many plays."""
    game, role, opponent = problem.game, problem.role, problem.opponent
    types = OpponentTypes(opponent, OTHER[role])
    tree = GameTree(game, role, types, problem.tolerance)
    position = Position.start(game, problem.initial_states, keep_past=opponent.reads_past)
    if (values := once_settled(lambda: tree.values(position, report), types)) is None:
        return None
    low, high = values.T
    return BestResponse(
        role=role,
        costs=low if role == "attacker" else high,
        kind="exact" if np.array_equal(low, high) else "bound",
        interval=(float(low.mean()), float(high.mean())),
    )


def _by_exploiter(problem: Problem, report: Callable[[float], None]) -> BestResponse:
    game, role, opponent, seed = problem.game, problem.role, problem.opponent, problem.seed
    is_stochastic = opponent.is_stochastic(game) or not problem.is_plain
    if problem.train_steps is None:
        responder = searcher(game, role, opponent, problem.effort, is_stochastic)
    else:
        trained_on = game if problem.x0 is None else game.replace(x0=problem.x0)
        steps = whole("train_steps", problem.train_steps)
        responder = exploiter(
            trained_on, role, opponent, problem.effort, is_stochastic, steps, seed
        )
    pairing, states = {role: responder, OTHER[role]: opponent}, problem.initial_states
    found, margin = mean_costs(game, pairing, states, seed, problem.is_plain, report=report)
    ceiling = float(Position.start(game, states).ceiling.mean())
    near = min(ceiling, max(0.0, float(found.mean()) - SIGN[role] * (margin or 0.0)))
    return BestResponse(
        role=role,
        costs=found,
        kind="bound" if margin is None else "estimate",
        interval=(near, ceiling) if role == "attacker" else (0.0, near),
        by_search=True,
        responder=responder.name,
    )


def mean_costs(
    game: Game,
    pairing: Pairing,
    initial_states: Floats,
    seed: int,
    is_plain: bool,
    most_plays: float = 1,
    report: Callable[[float], None] = lambda share: None,
) -> tuple[Floats, float | None]:
    """(games,) a pairing's expected J, and its mean's 95% margin; None if nothing was sampled."""

    # Where all branches are few, they are cheaper than samples as well as exact.
    drawing = [role for role in ROLES if pairing[role].is_stochastic(game)]
    branches = power(math.prod(count_choices(game, role) for role in drawing), game.steps)
    most_plays = max(most_plays, branches if branches <= _FEW_BRANCHES else 1)

    if is_plain:
        pair = {role: OpponentTypes(policy, role) for role, policy in pairing.items()}
        keep_past, exact = any(each.reads_past for each in pairing.values()), []
        for part in _parts(initial_states, report):
            work = partial(expected_costs, Position.start(game, part, keep_past=keep_past), pair)
            if (found := once_settled(partial(work, most_plays), *pair.values())) is None:
                break
            exact.append(found)
        else:
            return np.concatenate(exact), None
    # Each initial state is played several times, since only the draws of play are sampled.
    times = max(2, math.ceil(_LEAST_SAMPLES / len(initial_states)))
    parts = enumerate(_parts(np.tile(initial_states, (times, 1)), report))
    samples = np.concatenate([costs(game, pairing, part, seed, index) for index, part in parts])
    return samples.reshape(times, -1).mean(axis=0), stratified_margin(samples.reshape(times, -1))


def _parts(rows: Floats, report: Callable[[float], None]) -> Iterator[Floats]:
    for first in range(0, len(rows), _GAMES_AT_ONCE):
        report(first / len(rows))
        yield rows[first : first + _GAMES_AT_ONCE]
