"""Best responses: exact where that can be had, else a bound, else an estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses import sequences
from consensus_game_env.evaluation.best_responses.exploiter import exploiter
from consensus_game_env.evaluation.best_responses.game_tree import (
    GameTree,
    is_small,
)
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.best_responses.opponent_types import (
    once_settled,
)
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.sampled_tree import (
    can_be_sampled,
    sampled_response,
)
from consensus_game_env.formats.text import encodable, outwards, printable
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Role
from consensus_game_env.policies.builtin.mixed import StepEquilibrium
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.exact import sequence_form
from consensus_game_env.solvers.size import count_choices, power

Kind = Literal["exact", "bound", "estimate"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_MOST_STEP_GAMES = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class BestResponse:
    """What a role can get against a given opponent, on the given initial states.

    Attributes:
        role: Who responds.
        costs: (episodes,) J from each initial state.
        kind: "exact" if nothing was sampled or left out. "bound" if `value` can surely be reached,
            so that the true value is at least this for the attacker, and at most this for the
            defender. "estimate" if the opponent's play was sampled.
        interval: Where the true mean J lies: surely, or with 95% confidence for an estimate.
        by_search: Whether only some responses were tried. The far end of `interval` is then what
            no play at all can pass.
        responder: The name of the policy that search found.
        margin: Half the width of the 95% interval of `value` itself; 0 unless it is an estimate.
        opponent: The name of the policy that was responded to.
    """

    role: Role
    costs: Floats
    kind: Kind
    interval: tuple[float, float]
    by_search: bool = False
    responder: str | None = None
    margin: float = 0.0
    opponent: str | None = None

    @property
    def value(self) -> float:
        """The mean J."""
        return float(self.costs.mean())

    @property
    def exact(self) -> bool:
        """Whether `kind` is "exact"."""
        return self.kind == "exact"

    def __repr__(self) -> str:
        (low, high), is_attacker = self.interval, self.role == "attacker"
        sign, side = ("≥", "lower") if is_attacker else ("≤", "upper")
        if self.exact:
            figure = f"= {self.value:.6g} (exact)"
        elif self.kind == "bound":
            how = "by search" if self.by_search else f"surely from {low:.6g} to {high:.6g}"
            figure = f"{sign} {self.value:.6g} ({side} bound, {how})"
        else:
            how = "estimate of what search reaches" if self.by_search else "estimate"
            figure = f"≈ {self.value:.6g} ({how}{with_interval(self.value, self.margin)})"
        text = f"Best {self.role}: J {figure}"
        text += f", against {printable(self.opponent)}" if self.opponent else ""
        if self.by_search and is_attacker:
            text += f"\nProved upper bound: {outwards(low, high)[1]}"
        return encodable(text)


Method = Callable[[Problem, Callable[[float], None]], BestResponse | None]


def with_interval(value: float, margin: float) -> str:
    return f"; 95% interval {value - margin:.4g} to {value + margin:.4g}" if margin else ""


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
    values: PolicyLike | None = None,
) -> BestResponse:
    """The best that `role` can do against `opponent`, over the initial states of `evaluate`.

    Against a stochastic opponent the value is an expectation: the responder knows the
    action probabilities and sees the moves, but is never told a draw.

    A small game's tree is traversed. That is exact if the opponent is deterministic or gives its
    action probabilities, and an estimate otherwise. In a large game, or under partial
    observability, the exploiter responds. That is a bound if nothing is left to chance, and an
    estimate otherwise. The responder sees only what its side may.

    Where neither side reads a node, a small game is responded to over its information states. The
    figure is then the expectation over all initial states and missing sets, whatever `episodes` is.

    Args:
        game: A `Game`, a scenario's name or a game file.
        role: Who responds: "attacker" or "defender".
        opponent: Any policy.
        x0: Takes the place of the game's own initial state.
        episodes: The number of initial states.
        seed: Fixes the initial states and every draw.
        effort: Scales how far the exploiter searches, and so its run time.
        tolerance: Above 0, leaves out each play that can change J by less than this share of the
            most that any play costs. Against an agent that gives every move some probability, 1e-6
            is many times quicker. The result is then a bound, with a sure interval.
        train_steps: Has the exploiter also learn from so many steps of play against this
            opponent. Under simultaneous play it refits its values. In Stackelberg play, or under
            partial observability, it trains an agent, which needs the `train` extra.
        search: Respond as in a large game, however small this one is.
        values: What `fit_nash` returned for this game, or its folder, for the exploiter to use.
            By default it takes those that ship, or else makes a quick, rough fit.

    Returns:
        The value, its kind and its interval.

    Raises:
        ValueError: If the opponent has memory that it does not declare.

    Examples:
        >>> game = cg.scenario("paw", x0=[3, -1, 0, -2], horizon=2.4)
        >>> print(cg.best_response(game, "defender", "random"))
        Best defender: J = 2.76592 (exact), against random
    """
    game, role = sequence_form.with_common_x0(as_game(game), x0), one_of("role", role, ROLES)
    policy, initial_states = (
        policy_for(opponent, game, OTHER[role]),
        game.starts(episodes, seed, x0),
    )
    options = x0, seed, effort, tolerance, train_steps, search, values
    prepared = Opponent(policy, game, OTHER[role], initial_states)
    return respond(Problem(game, prepared, initial_states, *options))


def respond(problem: Problem) -> BestResponse:
    with (
        problem.opponent.generators.seeded(problem.seed),
        progress_bar("Finding the best response") as report,
    ):
        found = next(filter(None, (method(problem, report) for method in _methods_for(problem))))
    return replace(found, opponent=problem.opponent.policy.name)


def _methods_for(problem: Problem) -> list[Method]:
    """Those that fit, best first. Only the last is sure to give an answer."""
    game, role, opponent = problem.game, problem.role, problem.opponent
    if sequence_form.fits(game) and not problem.search:
        return [_over_sequences]
    has_small_tree = is_small(game, role, opponent.policy) and not problem.search
    if any(isinstance(member, StepEquilibrium) for member, _ in opponent.policy.members()):
        # It solves a matrix game at every node that it is asked about.
        has_small_tree &= power(count_choices(game, role), game.steps - 1) <= _MOST_STEP_GAMES
    methods: list[Method] = []
    if opponent.has_known_probabilities and has_small_tree:
        methods.append(_by_traversal)
    if has_small_tree and can_be_sampled(problem):
        methods.append(_by_sampling)
    return [*methods, _by_exploiter]


def _over_sequences(problem: Problem, report: Callable[[float], None]) -> BestResponse:
    form, opponent = sequence_form.sequence_form(problem.game), problem.opponent
    every, role = np.ones(len(problem.initial_states)), problem.role
    exact = sequences.exact_response(form, opponent) if opponent.behaviours <= {"pure"} else None
    if exact is not None:
        return BestResponse(role, exact * every, "exact", (exact, exact))
    value, margin = sequences.sampled_response(form, opponent, problem.seed)
    return _found_by_search(problem, value * every, margin, "best response to its frequencies")


def _by_sampling(problem: Problem, report: Callable[[float], None]) -> BestResponse:
    found, (low, high) = sampled_response(problem, report)
    return BestResponse(problem.role, found, "estimate", (low, high), margin=(high - low) / 2)


def _by_traversal(problem: Problem, report: Callable[[float], None]) -> BestResponse | None:
    """None if the opponent turns out to hide its probabilities, or to have too many plays."""
    game, role, types = problem.game, problem.role, problem.opponent.types()
    tree = GameTree(game, role, types, problem.tolerance)
    position = Position.start(game, problem.initial_states, keep_past=types.policy.reads_past)
    values = once_settled(lambda: tree.values(position, report, problem.most_plays), types)
    if values is None:
        return None
    low, high = values.T
    return BestResponse(
        role=role,
        costs=low if role == "attacker" else high,
        kind="exact" if np.array_equal(low, high) else "bound",
        interval=(float(low.mean()), float(high.mean())),
    )


def _by_exploiter(problem: Problem, report: Callable[[float], None]) -> BestResponse:
    role, initial_states, responder = problem.role, problem.initial_states, exploiter(problem)
    pairing = {role: responder, OTHER[role]: problem.opponent.policy}
    estimator = problem.estimator.calibrated(pairing) if problem.is_quick else problem.estimator
    found, margin = estimator.mean_costs(pairing, initial_states, report=report)
    return _found_by_search(problem, found, margin, responder.name)


def _found_by_search(
    problem: Problem, found: Floats, margin: float | None, name: str
) -> BestResponse:
    role, ceiling = problem.role, problem.ceiling
    near = float(found.mean()) - SIGN[role] * (margin or 0.0)
    return BestResponse(
        role=role,
        costs=found,
        kind="bound" if margin is None else "estimate",
        interval=(max(0.0, near), ceiling) if role == "attacker" else (0.0, min(ceiling, near)),
        by_search=True,
        responder=name,
        margin=margin or 0.0,
    )
