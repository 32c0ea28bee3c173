"""The initial states on which a run picks its best weights. Nothing else uses them."""

from collections.abc import Sequence

import numpy as np

from consensus_game_env.evaluation.play import costs
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import draw_initial_states, stream
from consensus_game_env.game.types import OTHER, Role
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.protocol import BasePolicy

_GAMES, _EPISODES, _ENTRIES = 16, 512, 400_000


class Validation:
    """J against an opponent, over that of `potential` in the same role.

    Attributes:
        scales: For each game, 1 over the mean J of `potential`.
    """

    def __init__(self, games: Sequence[Game], role: Role, opponent: BasePolicy, seed: int) -> None:
        self._games, self._role, self._opponent, self._seed = games, role, opponent, seed
        rng = stream(seed, "validation")
        self._watched = rng.permutation(len(games))[:_GAMES].tolist()
        is_slow = opponent.is_slow and len(opponent.members()) == 1  # A mixture seldom draws it.
        share = _EPISODES // len(self._watched) // (8 if is_slow else 1)
        sizes = (game.steps * game.network.n_edges for game in games)
        counts = (min(share, max(8, _ENTRIES // size)) for size in sizes)
        self._initial_states = [
            draw_initial_states(game, rng, count) for game, count in zip(games, counts, strict=True)
        ]
        baselines = [self._mean_cost(index, Potential()) for index in range(len(games))]
        self.scales = [1 / cost if cost else 1.0 for cost in baselines]

    def ratio(self, policy: BasePolicy) -> float:
        """With several games, the geometric mean."""
        ratios = [self._mean_cost(i, policy) * self.scales[i] for i in self._watched]
        return float(np.prod(np.power(ratios, 1 / len(ratios))))

    def _mean_cost(self, index: int, policy: BasePolicy) -> float:
        pairing = {self._role: policy, OTHER[self._role]: self._opponent}
        return float(
            costs(self._games[index], pairing, self._initial_states[index], self._seed).mean()
        )
