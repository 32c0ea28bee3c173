"""An algorithm's trained agent: a folder of `agent.json` and `weights.npz`, which needs only NumPy.

The description names the game, the observation, the action mode, the network and the settings.
Loading runs no code from the folder.
"""

import io
import zipfile
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from consensus_game_env._version import __version__
from consensus_game_env.algorithms.architectures import (
    Architecture,
    Interface,
    Layers,
    interface_for,
    scores_and_value,
)
from consensus_game_env.algorithms.strategy import Strategy
from consensus_game_env.envs.agent_policy import AgentPolicy
from consensus_game_env.envs.observations.observers import observer_for
from consensus_game_env.formats.documents import (
    check_stamp,
    damaged,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.game_files import game_from_record, game_record
from consensus_game_env.game import limits
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Array, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.wrappers.mixture import Mixture

VERSION = 1
DESCRIPTION, WEIGHTS = "agent.json", "weights.npz"
_KIND, _MOST_BYTE = "self-play-agent", 127


class _Network:
    """From a batch of observations to action probabilities."""

    def __init__(self, game: Game, architecture: Architecture, role: Role, layers: Layers) -> None:
        self._game, self._architecture, self._role, self._layers = game, architecture, role, layers

    def __call__(self, observations: Array) -> Array:
        interface = interface_for(self._game, self._architecture)
        features = interface.features(observations)
        scores = scores_and_value(interface, self._role, self._layers, features)[0]
        return special.softmax(scores, axis=2)


class SelfPlayAgent(AgentPolicy):
    """One network. It is scored exactly as a user's own agent is.

    Attributes:
        description: What `agent.json` holds.
    """

    def __init__(self, description: dict[str, Any], game: Game, layers: Layers, name: str) -> None:
        interface = interface_for(game, description["network"]["architecture"])
        network = _Network(
            game, description["network"]["architecture"], description["role"], layers
        )
        options: dict[str, Any] = {"observation": interface.observation, "probabilities": True}
        super().__init__(network, interface.action_mode, name=name, **options)
        self.description, self._trained_on = description, game

    def check(self, game: Game, role: Role) -> None:
        trained, own = self.description["role"], self._trained_on
        if role != trained:
            raise ValueError(
                f"Agent {show(self.name)} was trained as the {trained}, not the {role}. "
                f"Give the folder {role!r} that stands beside its own."
            )
        if _outline(game, role) != _outline(own, role):
            raise ValueError(
                f"Agent {show(self.name)} was trained on {show(own.name)}, and {show(game.name)} "
                "has other edges, budgets or rules. Play that game, or train on this one."
            )
        super().check(game, role)


def _outline(game: Game, role: Role) -> tuple[Any, ...]:
    """All that a network's inputs and outputs depend on."""
    steps = None if game.is_fully_observed else game.steps
    rules = sorted(game.optional_rules), game.leader, steps
    return game.network.edges.tolist(), game.budget_of(role), rules


def save_agent(
    folder: Path,
    strategy: Strategy,
    game: Game,
    role: Role,
    architecture: Architecture,
    training: Mapping[str, Any],
    compact: bool = False,
) -> None:
    """Write one role's strategy. A `compact` one rounds each weight to a byte."""
    used = np.flatnonzero(strategy.probabilities)
    members, arrays = [strategy.members[index] for index in used.tolist()], {}
    for index in range(len(members[0])):
        w, b = (np.array([each[index][key] for each in members], np.float32) for key in "wb")
        if not (np.isfinite(w).all() and np.isfinite(b).all()):
            raise ValueError(f"The {role}'s weights are no longer finite; give a lower rate.")
        if compact:
            arrays[f"{index}/scale"] = scale = abs(w).max(axis=1, keepdims=True) / _MOST_BYTE
            w = np.round(w / np.where(scale > 0, scale, 1)).astype(np.int8)
        arrays |= {f"{index}/w": w, f"{index}/b": b}
    np.savez_compressed(file := io.BytesIO(), **arrays)
    write_atomically(folder / WEIGHTS, file.getvalue())
    interface = interface_for(game, architecture)
    layers = [list(np.shape(layer["w"])) for layer in members[0]]
    description = stamp(_KIND, VERSION) | {
        "version": __version__,
        "role": role,
        "observation": interface.observation,
        "action_mode": interface.action_mode,
        "network": {"architecture": architecture, "layers": layers},
        "probabilities": np.asarray(strategy.probabilities, float)[used].tolist(),
        "training": dict(training),
        "games": [game_record(game)],
    }
    write_atomically(folder / DESCRIPTION, to_json(description))


def load_strategy(folder: Path) -> tuple[dict[str, Any], Game, Strategy]:
    """An agent's description, the game that it was trained on, and its networks."""
    description = read_json(folder / DESCRIPTION)
    check_stamp(description, _KIND, VERSION, folder / DESCRIPTION)
    try:
        game = game_from_record(description["games"][0] | {"x0": None, "weighting": None})
        interface = interface_for(game, description["network"]["architecture"])
        stated = description["observation"], description["action_mode"]
        if stated != (interface.observation, interface.action_mode):
            raise ValueError(f"its network cannot play under the options {stated}")
        probabilities = description["probabilities"]
        members = _members(folder / WEIGHTS, len(description["network"]["layers"]))
        if len(members) != len(probabilities) or not np.isclose(sum(probabilities), 1):
            raise ValueError("its probabilities are not those of its networks")
        _check_shapes(interface, one_of("role", description["role"], ROLES), members[0])
    except (
        LookupError,
        TypeError,
        ValueError,
        OSError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise damaged(f"The agent in {folder}", error, "copy it again, or train it again") from None
    return description, game, Strategy(members, probabilities)


def load_agent(path: str | PathLike[str], name: str | None = None) -> BasePolicy:
    description, game, (members, probabilities) = load_strategy(Path(path))
    name = name or "/".join(Path(path).resolve().parts[-3:-1])
    agents = [SelfPlayAgent(description, game, layers, name) for layers in members]
    return Mixture(agents, probabilities, name) if agents[1:] else agents[0]


def _members(file: Path, count: int) -> list[Layers]:
    with zipfile.ZipFile(file) as archive:
        unpacked = sum(each.file_size for each in archive.infolist())
    limits.check_size("Unpacked bytes", unpacked, limits.FILE_BYTES, "Train a smaller network.")
    with np.load(file, allow_pickle=False) as arrays:
        stacked = [
            {"w": arrays[f"{k}/w"] * arrays.get(f"{k}/scale", np.float32(1)), "b": arrays[f"{k}/b"]}
            for k in range(count)
        ]
    if not all(np.isfinite(array).all() for layer in stacked for array in layer.values()):
        raise ValueError("some weights are not finite")
    return [
        [{key: array[member] for key, array in layer.items()} for layer in stacked]
        for member in range(len(stacked[0]["w"]))
    ]


def _check_shapes(interface: Interface, role: Role, layers: Layers) -> None:
    shape = observer_for([interface.game], interface.observation).space().shape
    features = interface.features(np.ones((1, *(shape or ())), np.float32))
    scores_and_value(interface, role, layers, features)  # It raises unless they fit.
