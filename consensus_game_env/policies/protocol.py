"""The `Policy` protocol is what users implement, and `BasePolicy` is what the package uses."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import Rules, check_rules
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import draw
from consensus_game_env.game.types import MixedMoves, Moves, Role


@runtime_checkable
class Policy(Protocol):
    """Chooses moves for a batch of games, for one role, from what that role may see.

    Only `act` is needed. A policy may also have:

    - `name`, for tables.
    - `odds(view)`, if it is stochastic. That returns (games, k, budget) moves and their
      (games, k) probabilities, with which its best response is exact.
    - `memory = True`, if it has memory. It is then called as `act(view, rng, state)` and returns
      `(moves, state)`. The state is None at an episode's first move, and may be anything after.
      Its `odds(view, state)` returns `(moves, probabilities, state)`.

    It keeps nothing else between calls, since solvers ask about positions in any order.

    Examples:
        >>> class Widest:
        ...     def act(self, view, rng):
        ...         return view.gaps.argsort(axis=1)[:, -view.budget :]
        >>> cg.play("house", attacker=Widest()).attacker
        'Widest'
    """

    def act(self, view: View, rng: np.random.Generator) -> ArrayLike:
        """Choose a move for each game of a view.

        Args:
            view: The games, as the role sees them.
            rng: The generator for any random choice.

        Returns:
            (games, ≤ budget) edge indices, where `n_edges` passes; or (games, n_edges) flags.
        """


class BasePolicy:
    """The base of policies inside the package. Their moves are legal, and need no more checking."""

    name: str
    registered_as: str | None = None
    """The name under which the registry made it, if it is a built-in policy as it ships."""
    handled_rules: Rules = ()
    """The optional rules under which it plays as its description says."""
    runs_user_code = False
    """Whether it runs a user's code, of which nothing can be assumed."""
    is_slow = False
    """Whether it takes too long to be asked at every step of a planner's imagined play."""
    reads_past = False
    """Whether `act` and `odds` need the view's earlier turns."""
    states_probabilities = False
    """Whether a user's code states its action probabilities."""
    has_memory = False
    """Whether it carries a state from turn to turn."""
    reads_values = True
    """Setting this to False skips the Kalman filter, which takes most of the time where it is used.
    """
    reads_moves = False
    """Whether it may react to a move of the other role that changed no weight."""
    reads_slots = True
    """Whether its play may depend on the order in which it listed the edges of its last move."""

    @property
    def reads_past_in_turn(self) -> bool:
        """Whether `act_in_turn` needs the view's earlier turns too."""
        return self.reads_past

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        """Choose the moves from any position, whatever the order of the calls."""
        raise NotImplementedError

    def act_in_turn(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        """Choose the moves in real play, where a policy's memory is carried from turn to turn."""
        return self.act(view, rng), None

    def check(self, game: Game, role: Role) -> None:
        """Raise a ValueError, before any play, if the policy does not fit this game or role."""
        if game.optional_rules:
            check_rules(game, f"The policy {show(self.name)}", self.handled_rules)

    def is_stochastic(self, game: Game) -> bool:
        """Whether it is known to be stochastic in this game."""
        return False

    def odds(self, view: View) -> MixedMoves | None:
        """Return the moves that `act` may make and their probabilities, or None if unknown."""
        return certain(self.act(view, np.random.default_rng(0)))

    def members(self) -> list[tuple["BasePolicy", float]]:
        """List the policies of which one is drawn for each episode, with their probabilities."""
        return [(self, 1.0)]

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A built-in policy is pickled as its name, so that its class is free to move."""
        if self.registered_as is None:
            return super().__reduce_ex__(protocol)
        by_name = load_entry_point("policies.registry:policy")
        kept = {k: v for k, v in vars(self).items() if k in ("name", "reads_past", "_checked")}
        return by_name, (self.registered_as,), kept

    def __repr__(self) -> str:
        return f"<policy {self.name!r}>"


class StochasticPolicy(BasePolicy):
    """A policy given by its action probabilities, which is stochastic in simultaneous play."""

    reads_slots = False

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return draw(*self.odds(view), rng)

    def is_stochastic(self, game: Game) -> bool:
        return game.leader is None

    def odds(self, view: View) -> MixedMoves:
        raise NotImplementedError


def certain(moves: Moves) -> MixedMoves:
    return moves[:, None], np.ones((len(moves), 1))
