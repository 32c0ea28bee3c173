"""The command line of the standard algorithm `mmd`, which is now part of the package."""

from loop import main

from consensus_game_env.algorithms.mmd import *  # noqa: F403
from consensus_game_env.algorithms.mmd import Settings, train

if __name__ == "__main__":
    main(train, Settings)
