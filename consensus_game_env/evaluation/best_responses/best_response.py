"""A best response is exact where that is possible, and otherwise a bound or an estimate."""

from dataclasses import replace

from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.best_responses.presets import THOROUGH
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.response import BestResponse
from consensus_game_env.evaluation.best_responses.worst_case import worst_case
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import OTHER, ROLES, Role
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.exact import sequence_form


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
    """Find the best J that `role` can reach against `opponent`, from the states of `evaluate`.

    Against a stochastic opponent the value is an expectation: the responder knows the
    action probabilities and sees the moves, but is never told a draw.

    In a small game, the whole game tree is searched. That is exact if the opponent is deterministic
    or states its action probabilities, and an estimate otherwise. In a large game, or under partial
    observability, three policies are tried, and the strongest counts: the exploiter, which is our
    approximate best response; the game's reference policy; and `idle`. That gives a bound if
    nothing is left to chance, and an estimate otherwise. The responder sees only what its side may
    see.

    In a game in which neither side reads a node, the figure is the expectation over all initial
    states and sets of missing edges, whatever `episodes` is. If such a game is small, the best
    response is found over its information states. The same is done in a small game with hidden
    edges or moves whose `x0` is fixed, if there is no noise.

    Args:
        game: A `Game`, a scenario's name or a game file.
        role: The role that responds, "attacker" or "defender".
        opponent: The policy that is responded to.
        x0: Takes the place of the game's own initial state.
        episodes: The number of initial states.
        seed: Fixes the initial states and every draw.
        effort: Scales how far the exploiter searches, and so its run time.
        tolerance: If this is above 0, the search leaves out each play that can change J by less
            than this share of the largest possible J. Against an agent that gives every move some
            probability, 1e-6 is many times quicker than 0. The result is then a bound, with an
            interval that is sure to hold.
        train_steps: Lets the exploiter also learn from this many steps of play against the
            opponent. In simultaneous play it refits its value function. In Stackelberg play, or
            under partial observability, it trains an agent, which needs the `train` extra.
        search: Use the exploiter, however small the game is.
        values: The value function for the exploiter: what `fit_nash` returned for this game, or its
            folder. By default it takes the game's own fitted values if those ship, and otherwise
            the general values. "nash@general" asks for the general values in any case. With
            batteries the default is a quick, rough fit.

    Returns:
        The best J found, with its interval, and whether it is exact, a bound or an estimate.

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
    options = x0, seed, replace(THOROUGH, effort=effort), tolerance, train_steps, search, values
    prepared = Opponent(policy, game, OTHER[role], initial_states)
    return worst_case(Problem(game, prepared, initial_states, *options))
