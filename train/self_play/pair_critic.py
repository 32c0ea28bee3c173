"""The command line of the standard algorithm `pair_critic`, which is now part of the package."""

from loop import main

from consensus_game_env.algorithms.pair_critic import *  # noqa: F403
from consensus_game_env.algorithms.pair_critic import Settings, train

if __name__ == "__main__":
    main(train, Settings)
