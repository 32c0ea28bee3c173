"""An attacker-defender game on consensus networks, for reinforcement learning.

Importing the package registers the environments. Everything else loads on first use, so that
the import is quick and pulls in neither PyTorch nor Matplotlib.
"""

import importlib
from typing import TYPE_CHECKING

from consensus_game_env import _registration
from consensus_game_env._version import __version__

if TYPE_CHECKING:
    from consensus_game_env.dynamics.position import View as View
    from consensus_game_env.envs.adapter import AgentPolicy as AgentPolicy
    from consensus_game_env.envs.observation import ObservationLayout as ObservationLayout
    from consensus_game_env.evaluation.evaluate import evaluate as evaluate
    from consensus_game_env.evaluation.play import Episode as Episode
    from consensus_game_env.evaluation.play import play as play
    from consensus_game_env.evaluation.responses import best_response as best_response
    from consensus_game_env.evaluation.responses import exploitability as exploitability
    from consensus_game_env.evaluation.results import Results as Results
    from consensus_game_env.evaluation.results import load_results as load_results
    from consensus_game_env.game.families import training_games as training_games
    from consensus_game_env.game.files import load_game as load_game
    from consensus_game_env.game.game import Game as Game
    from consensus_game_env.game.network import Network as Network
    from consensus_game_env.game.readers import read_network as read_network
    from consensus_game_env.game.readers.values import read_x0 as read_x0
    from consensus_game_env.game.scenarios import SCENARIOS as SCENARIOS
    from consensus_game_env.game.scenarios import scenario as scenario
    from consensus_game_env.learning.graph_policy import GraphPolicy as GraphPolicy
    from consensus_game_env.learning.self_play import self_play as self_play
    from consensus_game_env.learning.training import train as train
    from consensus_game_env.learning.vec_env import make_sb3_env as make_sb3_env
    from consensus_game_env.plots.frames import save_episode as save_episode
    from consensus_game_env.plots.report import write_report as write_report
    from consensus_game_env.policies.mixture import Mixture as Mixture
    from consensus_game_env.policies.planner import Planner as Planner
    from consensus_game_env.policies.protocol import Policy as Policy
    from consensus_game_env.solvers.rules import potential_rule as potential_rule
    from consensus_game_env.solvers.saddle import saddle_condition as saddle_condition
    from consensus_game_env.solvers.saddle import saddle_point as saddle_point
    from consensus_game_env.solvers.size import GameTooLargeError as GameTooLargeError
    from consensus_game_env.solvers.solve import Solution as Solution
    from consensus_game_env.solvers.solve import solve as solve

_MODULES = {
    "Network": "game.network",
    "Game": "game.game",
    "SCENARIOS": "game.scenarios",
    "scenario": "game.scenarios",
    "load_game": "game.files",
    "read_network": "game.readers",
    "read_x0": "game.readers.values",
    "View": "dynamics.position",
    "potential_rule": "solvers.rules",
    "Solution": "solvers.solve",
    "solve": "solvers.solve",
    "GameTooLargeError": "solvers.size",
    "saddle_condition": "solvers.saddle",
    "saddle_point": "solvers.saddle",
    "Policy": "policies.protocol",
    "Planner": "policies.planner",
    "Mixture": "policies.mixture",
    "AgentPolicy": "envs.adapter",
    "ObservationLayout": "envs.observation",
    "Episode": "evaluation.play",
    "play": "evaluation.play",
    "evaluate": "evaluation.evaluate",
    "Results": "evaluation.results",
    "load_results": "evaluation.results",
    "best_response": "evaluation.responses",
    "exploitability": "evaluation.responses",
    "write_report": "plots.report",
    "save_episode": "plots.frames",
    "make_sb3_env": "learning.vec_env",
    "GraphPolicy": "learning.graph_policy",
    "train": "learning.training",
    "self_play": "learning.self_play",
    "training_games": "game.families",
}
# Those of the `train` extra are left out, so that `import *` works without it.
__all__ = ["__version__", *(name for name in _MODULES if not _MODULES[name].startswith("learning"))]

_registration.register()

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__():
        return [*__all__, "consensus_game_v0"]
