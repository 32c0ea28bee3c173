"""Self-play as a growing population (policy-space response oracles, PSRO).

Each round trains one agent per role against the other role's population, drawn by the
equilibrium of their payoff table, and then adds both to it.
"""

from dataclasses import asdict
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.evaluation.play import costs
from consensus_game_env.evaluation.responses import exploitability
from consensus_game_env.formats.documents import (
    check_stamp,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.starts import draw_starts, stream
from consensus_game_env.game.types import OTHER, ROLES, Role
from consensus_game_env.learning.agent import save_agent
from consensus_game_env.learning.checkpoint import check_same_run, claim
from consensus_game_env.learning.graph_policy import check_learnable
from consensus_game_env.learning.learner import SHAPES
from consensus_game_env.learning.training import fingerprint, one_thread, train
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import as_policy
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.matrix_game import equilibrium

VERSION = 1
_LOG = "self_play.json"
_BASELINES = ("random", "potential", "myopic")
_TABLE_STARTS = 1024


def self_play(
    game: GameLike,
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
) -> list[dict[str, Any]]:
    """Train both roles. The folders `out/attacker` and `out/defender` then serve as policies.

    Args:
        rounds: How many agents to add to each population. A resumed run may ask for more.
        steps: Of PPO, per agent. Each starts from its role's agent of the round before.
        episodes: The starts on which exploitability is measured. Nothing is chosen on them.

    Returns:
        One row per round, from round 0 with the baselines alone: each role's `weights` on its
        members, and the fields of `exploitability`.
    """
    game, folder, rounds = as_game(game), Path(out), whole("rounds", rounds, 1)
    for role in ROLES:
        check_learnable(game, role)
    record = game_record(game)
    settings = {
        "game": fingerprint([record]),
        "policy": one_of("policy", policy, SHAPES),
        "steps": whole("steps", steps, 1),
        "episodes": whole("episodes", episodes, 1),
        "seed": whole("seed", seed),
    }
    log: dict[str, Any] = stamp("self-play", VERSION) | {
        "settings": settings,
        "rounds": [],
        "game": record,
    }
    if claim(folder, _LOG, resume=resume, overwrite=overwrite):
        log = read_json(folder / _LOG)
        check_stamp(log, "self-play", VERSION, folder / _LOG)
        check_same_run(folder, log["settings"], settings)
    write_atomically(folder / _LOG, to_json(log))

    table, rows = _Table(game, folder, seed), log["rounds"]
    with one_thread(), progress_bar("Self-play", progress) as report:
        for turn in range(len(rows), rounds + 1):
            if turn:
                table.publish(turn - 1)
            for index, role in enumerate(ROLES if turn else ()):
                train(
                    game,
                    folder / role / f"round-{turn}",
                    role=role,
                    policy=policy,
                    opponent=folder / OTHER[role],
                    steps=steps,
                    start_from=folder / role / f"round-{turn - 1}" if turn > 1 else None,
                    seed=int(stream(seed, "training", turn, index).integers(2**31)),
                    resume=True,
                )
                report((turn - 1 + (index + 1) / 2) / rounds)
            weights = table.publish(turn)
            gaps = exploitability(
                game, folder / "attacker", folder / "defender", episodes=episodes, seed=seed
            )
            rows.append({"round": turn, **asdict(gaps), "weights": weights})
            write_atomically(folder / _LOG, to_json(log))
    return list(rows)


class _Table:
    """The members' mean J against each other, on validation starts."""

    def __init__(self, game: Game, folder: Path, seed: int) -> None:
        self._game, self._folder, self._seed = game, folder, seed
        count = _TABLE_STARTS if game.leader else _TABLE_STARTS // 8  # `myopic` is slow there.
        self._starts = draw_starts(game.network, game.x0, stream(seed, "validation"), count)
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
        return float(costs(self._game, pairing, self._starts, self._seed).mean())
