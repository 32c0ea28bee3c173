"""A `Match` holds episodes in progress, as the environments step them."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.dynamics.idle_cost import reward_units
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import affordable_part
from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.base import Opening
from consensus_game_env.envs.rewards import DISCOUNTED, Reward, discounted_reward
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, Floats, Ints, Moves, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.policies.seeding import seeded_for_one_move


@dataclass(slots=True)
class Match:
    """A batch of games at a learner's turn, or at their end. `step` returns the next one.

    Attributes:
        opponent: Who plays the other role, if that is not a learner's too.
        units: (games,) what costs are divided by, if rewards are normalized.
        discount: The (games,) discounts of the last call of `step`, if rewards are relative or
            shaped.
    """

    position: Position
    x0: Floats
    opponent: Player | None = None
    units: Floats | None = None
    reward: Reward = "cost"
    discount: Floats | None = None

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self.__init__(**state[1])  # type: ignore[misc]  # Older pickles lack a field.

    @staticmethod
    def begin(
        opening: Opening,
        opponent: Player | None = None,
        reward: Reward = "cost",
        recalls: bool = False,
    ) -> "Match":
        position = opening.position(
            recalls or (opponent is not None and opponent.policy.reads_past)
        )
        units = reward_units(position) if reward == "normalized" else None
        discount = np.ones(len(position)) if reward in DISCOUNTED else None
        position = _after_a_leading(opponent, position)
        return Match(position, opening.x0, opponent, units, reward, discount)

    def step(self, moves: Mapping[Role, Moves], hold: int = 1) -> tuple["Match", Floats]:
        """Play the learners' moves, and return the next match and the attacker's (games,) rewards.

        Two learners play one turn. Against an opponent, the move is repeated for `hold` steps.
        """
        position, opponent = self.position, self.opponent
        if opponent is None:
            return self._arriving_at(*position.play(moves))

        def choose(role: Role, turn: Position) -> Moves:
            return _move_of(opponent, turn) if role == opponent.role else moves[role]

        total: Any = None
        while total is None or (position.repeats(hold) and not position.done):
            position, cost = position.finish_step(choose)
            position = _after_a_leading(opponent, position)
            total = cost if total is None else total + cost
        return self._arriving_at(position, total)

    def _arriving_at(self, position: Position, cost: Floats) -> tuple["Match", Floats]:
        discount, rewards = None, cost if self.units is None else cost / self.units
        if self.discount is not None:
            rewards, discount = reward_of_turn(self.reward, self.position, position, cost)
        return Match(position, self.x0, self.opponent, self.units, self.reward, discount), rewards

    def recorded(self, hold: int) -> Position:
        """Return the position with the learner's earlier turns, and keep those from now on."""
        self.position = keeping_its_past(self.position)
        past = tuple(turn for turn in self.position.past or () if not turn[0].repeats(hold))
        return replace(self.position, past=past)

    def redrawn(self, rng: np.random.Generator) -> "Match":
        """Return a copy whose noise and opponent draw from `rng`."""
        position, opponent = self.position, self.opponent
        assert opponent is not None
        has_moved = position.step > 0 or position.pending is not None
        lot = opponent.lot if has_moved else rng.random(len(position))
        if (twin := opponent.copy(rng)) is None:
            raise ValueError(
                f"The memory of {show(opponent.policy.name)} cannot be copied. Have it return "
                "arrays, or tensors without gradients."
            )
        return replace(self, position=position.with_new_noise(rng), opponent=replace(twin, lot=lot))

    def keep(self, rows: Ints) -> "Match":
        """Return the match of these distinct games, which takes this one's place."""
        opponent = self.opponent and self.opponent.keep(rows)
        units = None if self.units is None else self.units[rows]
        discount = None if self.discount is None else self.discount[rows]
        return Match(
            self.position.take(rows), self.x0[rows], opponent, units, self.reward, discount
        )


def reward_of_turn(
    reward: Reward, before: Position, after: Position, cost: Floats
) -> tuple[Floats, Floats]:
    """Return the (games,) relative or shaped rewards and discounts.

    A leader's turn pays nothing.
    """
    if after.step == before.step:
        return cost, np.ones(len(cost))
    return discounted_reward(
        after.game, reward, before.deviation, after.deviation, cost, after.done
    )


def keeping_its_past(position: Position) -> Position:
    """Have the position keep its turns from now on, for a policy with memory."""
    if position.past is not None:
        return position
    if position.step:
        raise ValueError(
            "A policy with memory must be asked from the first step of each episode on."
        )
    return replace(position, past=())


def role_to_ask(role: Role | None, movers: tuple[Role, ...]) -> Role:
    """Return the role that was named, or else the only one that is to move."""
    if role is None and len(movers) != 1:
        raise ValueError(
            "Both agents act here, so name the one whose action you want, as in "
            "action_of(policy, 'attacker')."
        )
    return movers[0] if role is None else one_of("role", role, ROLES)


def _after_a_leading(opponent: Player | None, position: Position) -> Position:
    if opponent is None or position.movers != (opponent.role,):
        return position
    return position.play({opponent.role: _move_of(opponent, position)})[0]


def _move_of(opponent: Player, position: Position) -> Moves:
    if not opponent.policy.runs_user_code:
        return opponent.move(position)
    with seeded_for_one_move(opponent.policy, opponent.rng, opponent.lot[0], position.step):
        return opponent.move(position)


def opponent_for(policy: PolicyLike, games: Sequence[Game], role: Role) -> BasePolicy:
    """Resolve the opponent of `role`, and check that it fits all the games."""
    opponent = as_policy(policy)
    for game in games:
        opponent.check(game, OTHER[role])
    return opponent


def opponent_rng(rng: np.random.Generator) -> np.random.Generator:
    """Derive a generator from `rng`, without drawing from it.

    A seed then gives the same initial states against every opponent.
    """
    return np.random.Generator(rng.bit_generator.jumped())  # type: ignore[attr-defined]


def actions_of(
    policy: BasePolicy, view: View, rng: np.random.Generator, actions: Actions
) -> NDArray[Any]:
    """Return the actions by which a learner would make the policy's moves."""
    if view.role not in view.movers:  # Its action is ignored, and it has nothing to answer yet.
        policy = as_policy("idle")
    with (
        seeded_for_one_move(policy, rng, view.lot[0], view.step)
        if policy.runs_user_code
        else nullcontext()
    ):
        moves = affordable_part(view, view.role, policy.act(view, rng))
    return np.asarray(actions.encode(moves, view.game))
