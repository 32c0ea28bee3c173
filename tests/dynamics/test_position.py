import dataclasses

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position


def test_neither_a_position_nor_a_view_can_be_changed():
    game = cg.scenario("paw")
    position = Position.start(game, game.starts(2))
    led, _ = position.play({"attacker": np.zeros((2, 1), int)})
    assert position.pending is None and led.pending is not None
    for each in (position, led, led.take(np.array([1])), led.view("defender")):
        for field in dataclasses.fields(each):
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(each, field.name, None)
