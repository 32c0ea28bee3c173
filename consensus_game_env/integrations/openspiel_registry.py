"""The game's entry in OpenSpiel's registry. The game itself loads only when it is asked for."""

from typing import Any

import pyspiel

from consensus_game_env._lazy import load_entry_point

NAME = "python_consensus_game"


def game_type(
    is_simultaneous: bool, terminal_reward: bool, has_chance: bool = False, hides: bool = False
) -> Any:
    kinds = pyspiel.GameType
    return kinds(
        short_name=NAME,
        long_name="Python consensus game",
        dynamics=kinds.Dynamics.SIMULTANEOUS if is_simultaneous else kinds.Dynamics.SEQUENTIAL,
        chance_mode=kinds.ChanceMode.EXPLICIT_STOCHASTIC
        if has_chance
        else kinds.ChanceMode.DETERMINISTIC,
        information=kinds.Information.IMPERFECT_INFORMATION
        if hides
        else kinds.Information.PERFECT_INFORMATION,
        utility=kinds.Utility.ZERO_SUM,
        reward_model=kinds.RewardModel.TERMINAL if terminal_reward else kinds.RewardModel.REWARDS,
        max_num_players=2,
        min_num_players=2,
        provides_information_state_string=True,
        provides_information_state_tensor=True,
        provides_observation_string=True,
        provides_observation_tensor=True,
        parameter_specification={"record": "", "terminal_reward": False, "normalized": False},
    )


class _Maker:
    """Not a function: OpenSpiel lets go of it after Python has shut down, and must free nothing."""

    def __new__(cls, params: dict[str, Any] | None = None) -> Any:
        return load_entry_point("integrations.openspiel_game:OpenSpielGame")(params)


pyspiel.register_game(game_type(is_simultaneous=False, terminal_reward=False), _Maker)
