"""Trained agents: a folder of `agent.json` and `weights.safetensors`. Loading runs no pickle."""

import re
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import safetensors
import safetensors.torch
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.observations.flat import ObservationLayout, Observations, observe
from consensus_game_env.formats.documents import (
    check_stamp,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.game_files import game_from_record
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, MixedMoves, Moves, Role
from consensus_game_env.learning.features import check_fits
from consensus_game_env.learning.graph_network import GraphNetwork, noise_from
from consensus_game_env.learning.validation import Validation
from consensus_game_env.learning.vec_env import shared_spaces
from consensus_game_env.policies.action_repeat import RepeatingPolicy
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import POLICIES
from consensus_game_env.policies.wrappers.mixture import Mixture
from consensus_game_env.policies.wrappers.wrapper import Wrapper

VERSION = 2
DESCRIPTION, WEIGHTS = "agent.json", "weights.safetensors"
SHIPPED = Path(__file__).parent / "pretrained"
_EDGES_AT_ONCE, _MOST_ORDERS = 2**14, 10_000
_WIDEST, _DEEPEST = 4096, 16


class Agent(RepeatingPolicy):
    """A trained network. It plays its likeliest move, unless it was trained to sample.

    Attributes:
        description: What `agent.json` holds: the role, the network's shape, the games that it was
            trained on, the settings and the learning curve.
    """

    def __init__(self, description: dict[str, Any], module: nn.Module, name: str) -> None:
        self.description, self.module, training = description, module, description["training"]
        # Imitation is never passed off as pure reinforcement learning.
        self.name = f"{name} (warm start)" if training.get("imitate") else name
        self._hold = whole("hold", training.get("hold", 1), 1)
        self._samples = self.is_slow = bool(training.get("sample"))
        # An agent that knew the state in training gets the filter's estimate where it does not.
        sees = f"{description['role']}_sees"
        self._reads = any(sees in game or "noise" in game for game in description["games"])

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        _check_role(self.name, self.description["role"], role)
        if isinstance(self.module, GraphNetwork):
            check_fits(game)
            return
        known = _trained_game(self.description)
        same_edges = np.array_equal(known.network.edges, game.network.edges)
        same_blocks = ObservationLayout(known).blocks == ObservationLayout(game).blocks
        if same_edges and not same_blocks:
            raise ValueError(
                f"Agent {show(self.name)} is an MLP for observations with other blocks, since its "
                f"game had the rules {list(known.optional_rules)}, and this one has "
                f"{list(game.optional_rules)}. Play that game, or train for this one."
            )
        if not same_edges or known.budget_of(role) != game.budget_of(role):
            raise ValueError(
                f"Agent {show(self.name)} does not fit {_outline(game, role)}: it is an MLP for "
                f"{_outline(known, role)}. Play that game, or train with --policy graph."
            )

    def is_stochastic(self, game: Game) -> bool:
        return self._samples

    def decide(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        return self._moves(view, rng), None

    def decision_probabilities(self, view: View, state: Any) -> tuple[MixedMoves | None, Any]:
        if not self._samples or not view.budget:
            return super().decision_probabilities(view, state)
        return self._probabilities(view), None

    def _moves(self, view: View, rng: np.random.Generator) -> Moves:
        if not view.budget:
            return view.last_move
        game, module, noise = view.game, self.module, noise_from(rng) if self._samples else None
        with torch.no_grad():
            if isinstance(module, GraphNetwork):
                parts = self._observations(view, game.network.n_edges)
                return np.vstack([module.choose(game, view.role, p, noise).moves for p in parts])
            logits = self._slot_logits(view)
            return np.asarray((logits + noise(logits) if noise else logits).argmax(dim=2).numpy())

    def _probabilities(self, view: View) -> MixedMoves | None:
        game, m = view.game, view.game.network.n_edges
        if m**view.budget > _MOST_ORDERS:
            return None
        with torch.no_grad():
            if not isinstance(self.module, GraphNetwork):
                probabilities = self._slot_logits(view).double().softmax(dim=2).numpy()
                return Actions([game], view.role, "edges").odds(probabilities)
            parts = self._observations(view, m**view.budget)
            found = [self.module.odds(game, view.role, part) for part in parts]
        orders, probabilities = found[0][0][0], np.vstack([each for _, each in found])
        return np.broadcast_to(orders, (len(view), *orders.shape)), probabilities

    def validation_level(self, game: Game, policy: BasePolicy) -> float:
        """Where another policy stands on the scale of this agent's learning curve, in one game."""
        role, seed = self.description["role"], self.description["training"]["seed"]
        return Validation([game], role, Potential(), seed).ratio(policy)

    def _observations(self, view: View, edges_per_game: int) -> list[Observations]:
        size = max(1, _EDGES_AT_ONCE // edges_per_game)
        observations = observe(view, view.role, readings=self._reads)
        return np.split(observations, range(size, len(view), size))

    def _slot_logits(self, view: View) -> Tensor:
        """(games, budget, n_edges + 1) of an MLP."""
        observations = torch.as_tensor(observe(view, view.role, readings=self._reads))
        slots = cast(Any, self.module).get_distribution(observations).distribution
        return torch.stack([slot.logits for slot in slots], dim=1)


class Population(Mixture):
    """The result of self-play for one role: agents and baselines, one drawn per episode."""

    role: Role

    def check(self, game: Game, role: Role) -> None:
        _check_role(self.name, self.role, role)
        super().check(game, role)


class Pretrained(Wrapper):
    """The shipped graph policies, one for each role."""

    name, folder = "pretrained", SHIPPED

    def __init__(self) -> None:
        self._agents = {role: load_agent(self.folder / role) for role in ROLES}

    def parts(self) -> list[BasePolicy]:
        return list(self._agents.values())

    def check(self, game: Game, role: Role) -> None:
        self._agents[role].check(game, role)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return self._agents[view.role].act(view, rng)

    def odds(self, view: View) -> MixedMoves | None:
        return self._agents[view.role].odds(view)


class Contender(Pretrained):
    """The shipped pair that trained against each other on the contested scenarios. It samples."""

    name, folder = "contender", SHIPPED / "contender"


def save_agent(
    folder: Path, description: dict[str, Any], weights: dict[str, Tensor] | None
) -> None:
    if weights is not None:
        write_atomically(folder / WEIGHTS, safetensors.torch.save(weights))
    write_atomically(folder / DESCRIPTION, to_json(stamp("agent", VERSION) | description))


def load_agent(path: str | PathLike[str]) -> BasePolicy:
    folder = Path(path)
    if not (folder / DESCRIPTION).is_file():
        raise ValueError(f"{folder} holds no {DESCRIPTION}; give a folder that `train` wrote.")
    description = read_json(folder / DESCRIPTION)
    check_stamp(description, "agent", VERSION, folder / DESCRIPTION)
    name = folder.resolve().name
    try:
        role = one_of("role", description["role"], ROLES)
        if description["policy"] == "population":
            members = [_member(folder, member) for member in description["members"]]
            population = Population(members, description["weights"], name)
            population.role = role
            return population
        with torch.random.fork_rng(devices=[]):  # Loading leaves the user's seeds as they were.
            module = _empty_module(description, role)
        weights = safetensors.torch.load_file(folder / WEIGHTS)
        if not all(tensor.isfinite().all() for tensor in weights.values()):
            raise ValueError("some weights are not finite")
        module.load_state_dict(weights)
        return Agent(description, module, name)
    except (
        LookupError,
        TypeError,
        AttributeError,
        ValueError,
        RuntimeError,
        OSError,
        safetensors.SafetensorError,
    ) as error:
        raise ValueError(
            f"The agent in {folder} is damaged ({type(error).__name__}: {str(error)[:200]}). "
            "Copy it again, or restore it with `train --resume`."
        ) from None


def _empty_module(description: dict[str, Any], role: Role) -> nn.Module:
    width, layers = (whole(key, description[key], 1) for key in ("width", "layers"))
    if width > _WIDEST or layers > _DEEPEST:
        raise ValueError(f"{layers} layers of width {width} are past the limits")
    if one_of("policy", description["policy"], ("graph", "mlp")) == "graph":
        return GraphNetwork(width, layers)
    game = _trained_game(description)
    spaces = ObservationLayout(game).space(), shared_spaces([game], role)[1]
    return ActorCriticPolicy(*spaces, lambda _: 0.0, net_arch=[width] * layers, ortho_init=False)


def _member(folder: Path, member: str) -> str | Path:
    if member in POLICIES:
        return member
    if not re.fullmatch(r"round-\d+", member):
        raise ValueError(f"the member {show(member)} is neither a baseline nor a round")
    return folder / member


def _trained_game(description: dict[str, Any]) -> Game:
    return game_from_record(description["games"][0] | {"x0": None, "weighting": None})


def _check_role(name: str, trained: Role, role: Role) -> None:
    if trained != role:
        raise ValueError(
            f"Agent {show(name)} was trained as the {trained}, not the {role}. "
            f"Give it that role, or train one with --role {OTHER[trained]}."
        )


def _outline(game: Game, role: Role) -> str:
    size = f"{game.network.n_nodes} nodes, {game.network.n_edges} edges"
    return f"{show(game.name)} ({size}, budget {game.budget_of(role)})"
