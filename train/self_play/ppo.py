"""The command line of the standard algorithm `ppo`, which is now part of the package."""

from loop import main

from consensus_game_env.algorithms.ppo import *  # noqa: F403
from consensus_game_env.algorithms.ppo import Settings, train

if __name__ == "__main__":
    main(train, Settings)
