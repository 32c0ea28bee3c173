"""The base of every policy that is made of others."""

from collections.abc import Sequence

from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Role
from consensus_game_env.policies.protocol import BasePolicy


class Wrapper(BasePolicy):
    """A wrapper has each trait that any of its parts has, unless it overrides that trait."""

    def parts(self) -> Sequence[BasePolicy]:
        raise NotImplementedError

    def check(self, game: Game, role: Role) -> None:
        for part in self.parts():
            part.check(game, role)

    def is_stochastic(self, game: Game) -> bool:
        return any(part.is_stochastic(game) for part in self.parts())


def _forwarded(trait: str) -> property:
    return property(lambda self: any(getattr(part, trait) for part in self.parts()))


for _trait, _default in vars(BasePolicy).items():
    if isinstance(_default, bool):
        setattr(Wrapper, _trait, _forwarded(_trait))
