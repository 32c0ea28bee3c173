"""Self-play, in rounds, by either of two methods.

"population" grows one for each role (policy-space response oracles, PSRO). Each round trains one
agent per role against the other role's population, drawn by the equilibrium of their payoff table,
and then adds both to it. "together" trains one sampling agent per role, both at once.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import cache
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__
from consensus_game_env.evaluation.best_responses.exploitability import exploitability
from consensus_game_env.evaluation.play import costs
from consensus_game_env.formats.documents import (
    check_same_settings,
    check_stamp,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import draw_initial_states, stream
from consensus_game_env.game.types import OTHER, ROLES, Role
from consensus_game_env.learning.agent import save_agent
from consensus_game_env.learning.checkpoint import CHECKPOINT, Checkpoint, claim
from consensus_game_env.learning.graph_policy import check_learnable
from consensus_game_env.learning.joint_ppo import Pair
from consensus_game_env.learning.learner import SHAPES
from consensus_game_env.learning.training import games_digest, one_thread, train
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import as_policy
from consensus_game_env.scenarios.named import Games, as_games
from consensus_game_env.solvers.one_step.matrix_game import equilibrium

VERSION = 1
_LOG = "self_play.json"
_BASELINES = ("random", "potential", "myopic")
_TABLE_EPISODES, _TOLERANCE = 1024, 1e-5


def self_play(
    game: Games,
    out: str | PathLike[str],
    *,
    rounds: int = 4,
    steps: int = 100_000,
    policy: Literal["graph", "mlp"] = "graph",
    episodes: int = 64,
    seed: int = 0,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    method: Literal["population", "together"] = "population",
) -> list[dict[str, Any]]:
    """Train both roles. The folders `out/attacker` and `out/defender` then serve as policies.

    Args:
        game: A game; with the method "together", also a list of them.
        out: The run's folder.
        rounds: The number of rounds. When you resume a population, you may ask for more.
        steps: The steps of each agent's training, in each round.
        policy: The kind of network: "graph", or for a population also "mlp".
        episodes: The number of initial states on which each round's exploitability is measured, in
            the first game. 0 skips that. Nothing is selected on those states.
        seed: Fixes the run.
        resume: Go on from the last finished round in `out`, if there is one.
        overwrite: Replace the run in `out`.
        progress: Show a bar, in a terminal or a notebook.
        method: "population" adds a deterministic agent per role and round, and mixes them per
            episode. "together" trains two agents that draw each move, as contested games need.

    Returns:
        One row per round, from round 0 before any training: the fields of `exploitability`, and
        for a population each role's `weights` on its members.

    Raises:
        FileExistsError: If `out` is not empty, and neither `resume` nor `overwrite` is given.
        ValueError: If the settings do not fit the game, or those of the run to be resumed.

    Examples:
        >>> rounds = cg.self_play("paw", "runs/both", rounds=1, steps=1, episodes=0)
        >>> cg.play("paw", "runs/both/attacker", "runs/both/defender").defender
        'defender'
    """
    games, folder, rounds = as_games(game), Path(out), whole("rounds", rounds, 1)
    for each, role in product(games, ROLES):
        check_learnable(each, role)
    records = [game_record(each) for each in games]
    settings = {
        "game": games_digest(records),
        "policy": one_of("policy", policy, SHAPES),
        "steps": whole("steps", steps, 1),
        "episodes": whole("episodes", episodes),
        "seed": whole("seed", seed),
    }
    if one_of("method", method, ("population", "together")) == "together":
        settings |= {"method": method, "rounds": rounds}
    if (policy != "graph") if method == "together" else len(games) > 1:
        raise ValueError(
            "The method 'population' takes one game, and 'together' the graph policy; "
            f"not {len(games)} game(s) with {method!r} and {policy!r}."
        )
    log: dict[str, Any] = stamp("self-play", VERSION) | {
        "settings": settings,
        "rounds": [],
        "game": records[0],
    }
    if claim(folder, _LOG, resume=resume, overwrite=overwrite):
        log = read_json(folder / _LOG)
        check_stamp(log, "self-play", VERSION, folder / _LOG)
        check_same_settings(folder, log["settings"], settings)
    write_atomically(folder / _LOG, to_json(log))

    rows = log["rounds"]
    with one_thread(), progress_bar("Self-play", progress) as report:
        run = _together if method == "together" else _population
        for row in run(games, folder, settings, range(len(rows), rounds + 1), report):
            if episodes:
                pair = folder / "attacker", folder / "defender"
                tolerance = _TOLERANCE if method == "together" else 0.0
                gaps = exploitability(
                    games[0], *pair, episodes=episodes, seed=seed, tolerance=tolerance
                )
                row |= json.loads(json.dumps(asdict(gaps)))  # As a resumed run would read it.
            rows.append({"round": len(rows), **row})
            write_atomically(folder / _LOG, to_json(log))
    return list(rows)


def _together(
    games: Sequence[Game],
    folder: Path,
    settings: dict[str, Any],
    turns: range,
    report: Callable[[float], None],
) -> Iterator[dict[str, Any]]:
    """Yield after each round, with its agents written."""
    pair, state = Pair(games, settings["seed"]), Checkpoint(settings)
    if (folder / CHECKPOINT).exists():
        state = Checkpoint.load(folder)
        pair.module.load_state_dict(state.latest)
        state.restore_optimizer(pair.optimizer)
    training = settings | {"sample": True, "imitate": 0, "opponents": [["self-play", 1.0]]}
    description = {"policy": "graph", **SHAPES["graph"], "version": __version__}
    description |= {"training": training, "history": [], "games": list(map(game_record, games))}
    for turn in turns:
        if turn > len(state.history):  # The checkpoint may be a round ahead of the log.
            pair.learn(turn - 1, settings["rounds"], settings["steps"], report)
            state.latest = pair.module.state_dict()
            state.history.append({"round": turn})
            state.keep_optimizer(pair.optimizer)
            state.save(folder)
        for role in ROLES:
            save_agent(folder / role, {"role": role} | description, pair.weights(role))
        yield {}


def _population(
    games: Sequence[Game],
    folder: Path,
    settings: dict[str, Any],
    turns: range,
    report: Callable[[float], None],
) -> Iterator[dict[str, Any]]:
    """Yield after each round, with its agents written."""
    table = _Table(games[0], folder, settings["seed"])
    for turn in turns:
        if turn:
            table.publish(turn - 1)
        for index, role in enumerate(ROLES if turn else ()):
            train(
                games[0],
                folder / role / f"round-{turn}",
                role=role,
                policy=settings["policy"],
                opponent=folder / OTHER[role],
                steps=settings["steps"],
                start_from=folder / role / f"round-{turn - 1}" if turn > 1 else None,
                seed=int(stream(settings["seed"], "training", turn, index).integers(2**31)),
                resume=True,
            )
            report((turn - 1 + (index + 1) / 2) / turns[-1])
        yield {"weights": table.publish(turn)}


class _Table:
    """The members' mean J against each other, on validation initial states."""

    def __init__(self, game: Game, folder: Path, seed: int) -> None:
        self._game, self._folder, self._seed = game, folder, seed
        count = _TABLE_EPISODES if game.leader else _TABLE_EPISODES // 8
        self._initial_states = draw_initial_states(game, stream(seed, "validation"), count)
        self._payoff = cache(self._play)

    def publish(self, turn: int) -> dict[Role, dict[str, float]]:
        """Write each role's equilibrium over the members up to this round as its agent."""
        names = [*_BASELINES, *(f"round-{each}" for each in range(1, turn + 1))]
        mixes = equilibrium(np.array([[self._payoff(a, d) for d in names] for a in names]))
        weights = {}
        for role, mix in zip(ROLES, (mixes.rows, mixes.columns), strict=True):
            used = {name: float(w) for name, w in zip(names, mix, strict=True) if w > 1e-9}
            description: dict[str, Any] = {
                "role": role,
                "policy": "population",
                "members": list(used),
            }
            description |= {"weights": list(used.values()), "games": [game_record(self._game)]}
            save_agent(self._folder / role, description, None)
            weights[role] = used
        return weights

    def _play(self, *names: str) -> float:
        pairing: dict[Role, BasePolicy] = {
            role: as_policy(name if name in _BASELINES else self._folder / role / name)
            for role, name in zip(ROLES, names, strict=True)
        }
        return float(costs(self._game, pairing, self._initial_states, self._seed).mean())
