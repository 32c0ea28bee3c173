"""The loop that all the algorithms share, and the two helpers that each of them needs."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import jax

from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import ROLES, Array, Role

Train: TypeAlias = Callable[[Env, Any, int, Array], Updates]
Made = TypeVar("Made")

SHARES_OF_THE_BUDGET = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
LEAST_BUDGET, MOST_BUDGET = 2**15, 2**31 - 2**15
"""The first checkpoint must have had an update, and steps are counted in 32 bits."""


def annealed(first: Array, last: Array, progress: Array) -> Array:
    """A value that falls geometrically from `first` to `last`, as `progress` goes from 0 to 1."""
    return first * (last / first) ** progress


def by_role(key: Array, make: Callable[[Role, Array], Made]) -> dict[Role, Made]:
    """`make(role, key)` for each role, with a key of its own."""
    return {role: make(role, jax.random.fold_in(key, 100 + k)) for k, role in enumerate(ROLES)}


def points(budget: int) -> list[int]:
    """The numbers of steps at which a run has a checkpoint."""
    if not LEAST_BUDGET <= budget <= MOST_BUDGET:
        raise ValueError(
            f"The budget is {budget:,} steps; give at least {LEAST_BUDGET:,}, and at most "
            f"{MOST_BUDGET:,}."
        )
    return [round(share * budget) for share in SHARES_OF_THE_BUDGET]


def checkpoints_of(
    train: Train,
    env: Env,
    settings: Any,
    budget: int,
    seed: int,
    watch: Callable[[int, dict[Role, Strategy]], None] = lambda steps, strategies: None,
) -> Iterator[tuple[int, dict[Role, Strategy]]]:
    """Each of `points`, with the last strategies that took no more steps than that.

    `watch` is shown every update.
    """
    waiting, latest = points(budget), None
    for counted, strategies in train(env, settings, budget, jax.random.key(seed)):
        steps = int(counted)
        while waiting and steps > waiting[0] and latest is not None:
            yield waiting.pop(0), latest
        if waiting and steps > waiting[0]:
            break
        latest = strategies
        watch(steps, strategies)
        if steps >= budget:
            break
    if latest is None:
        raise ValueError(
            f"The algorithm gave no strategies within its first {waiting[0]:,} steps; have it "
            "yield (0, its first strategies) before it trains."
        )
    yield from ((point, latest) for point in waiting)
