"""Training runs: reproducible, checkpointed and resumable."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import torch
from stable_baselines3.common.logger import configure

from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Role
from consensus_game_env.learning.agent import Agent, load_agent, save_agent
from consensus_game_env.learning.checkpoint import CHECKPOINT, Checkpoint, check_same_run, claim
from consensus_game_env.learning.graph_policy import check_learnable
from consensus_game_env.learning.learner import SHAPES, Learner
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.scenarios.named import GameLike, as_game

_IMITATION_SEGMENT = 2560


def train(
    game: GameLike | Sequence[GameLike],
    out: str | PathLike[str],
    *,
    role: Role = "attacker",
    policy: Literal["graph", "mlp"] = "graph",
    opponent: PolicyLike = "potential",
    steps: int = 500_000,
    imitate: int = 0,
    start_from: str | PathLike[str] | None = None,
    seed: int = 0,
    checkpoint_every: int = 25_600,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Agent:
    """Train with PPO, and write to `out` the agent that did best on validation starts.

    Args:
        game: One game, or for the graph policy several.
        out: The run's folder, which then serves wherever a policy is asked for.
        policy: "graph" fits any network; "mlp" fits only the one that it was trained on.
        opponent: Any policy; a `Mixture` for several.
        steps: Steps of reinforcement learning, rounded up to whole rollouts.
        imitate: Steps of imitating `planner` first. The agent's name then says "warm start".
        start_from: An agent's folder, whose weights to begin with.
        checkpoint_every: Steps between checkpoints, and between changes of games.
        resume: Go on from the last checkpoint in `out`, if there is one.
        overwrite: Replace the run in `out`.
    """
    games = [as_game(each) for each in (game if isinstance(game, list | tuple) else [game])]  # type: ignore[arg-type]
    role, rival, folder = one_of("role", role, ROLES), as_policy(opponent), Path(out)
    steps, imitate, seed = whole("steps", steps), whole("imitate", imitate), whole("seed", seed)
    _check_request(games, one_of("policy", policy, SHAPES), steps, imitate)
    for each in games:
        check_learnable(each, role)
        rival.check(each, OTHER[role])
    records = [game_record(each) for each in games]
    settings = {
        "steps": steps,
        "imitate": imitate,
        "seed": seed,
        "opponents": [[member.name, chance] for member, chance in rival.members()],
        "checkpoint_every": whole("checkpoint_every", checkpoint_every, 1),
    }
    parent = None if start_from is None else _parent(start_from, games[0], role, policy)
    lineage = {"imitate": imitate + parent.description["training"]["imitate"]} if parent else {}
    identity = settings | {"role": role, "policy": policy, "game": fingerprint(records)}
    description = {"role": role, "policy": policy, **SHAPES[policy], "version": __version__}

    with one_thread():
        learner = Learner(games, role, policy, rival, seed)
        if claim(folder, CHECKPOINT, resume=resume, overwrite=overwrite):
            state = Checkpoint.load(folder)
            check_same_run(folder, state.settings, identity)
            learner.module.load_state_dict(state.latest)
            state.restore_optimizer(learner.optimizer)
        else:
            if parent:
                learner.module.load_state_dict(parent.module.state_dict())
            state = Checkpoint(identity)
            _validate(learner, state, role, "start", 0)
            state.save(folder)

        def publish() -> None:
            record = {"training": settings | lineage, "history": state.history, "games": records}
            save_agent(folder, description | record, state.best)

        publish()
        for _ in _segments(learner, state, folder, progress):
            state.save(folder)
            publish()
    agent = load_agent(folder)
    assert isinstance(agent, Agent)
    return agent


def fingerprint(records: list[dict[str, Any]]) -> str:
    digest = hashlib.sha256(json.dumps(records).encode()).hexdigest()
    return f"{records[0]['name']} #{digest[:12]}"


@contextmanager
def one_thread() -> Iterator[None]:
    """The tensors are too small to gain from threads, and their number would change the sums."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _segments(learner: Learner, state: Checkpoint, folder: Path, progress: bool) -> Iterator[None]:
    """Run the segments that are left, and yield after each."""
    settings, unit = state.settings, learner.least_segment
    total = unit * math.ceil(settings["steps"] / unit)
    size = unit * math.ceil(settings["checkpoint_every"] / unit)
    plan = [("imitation", span) for span in _spans(settings["imitate"], _IMITATION_SEGMENT)]
    plan += [("reinforcement", span) for span in _spans(total, size)]
    log = configure(str(folder / "tensorboard"), ["tensorboard"])
    with closing(log), progress_bar(f"Training the {settings['role']}", progress) as report:
        for segment in range(len(state.history) - 1, len(plan)):
            phase, span = plan[segment]

            def tick(step: int, segment: int = segment, span: range = span) -> None:
                report((segment + (step - span.start) / len(span)) / len(plan))

            if phase == "imitation":
                learner.imitate(segment, len(span))
                tick(span.stop)
            else:
                learner.reinforce(segment, span, 1 - span.start / total, log, tick)
            ratio = _validate(learner, state, settings["role"], phase, span.stop)
            log.record(f"validation/ratio_in_{phase}", ratio)
            log.dump(span.stop)
            yield


def _spans(total: int, size: int) -> list[range]:
    return [range(first, min(first + size, total)) for first in range(0, total, size)]


def _validate(learner: Learner, state: Checkpoint, role: Role, phase: str, steps: int) -> float:
    ratio = learner.validate()
    state.latest = {key: tensor.clone() for key, tensor in learner.module.state_dict().items()}
    state.keep_optimizer(learner.optimizer)
    if all(SIGN[role] * ratio >= SIGN[role] * row["ratio"] for row in state.history):
        state.best = state.latest
    state.history.append({"phase": phase, "steps": steps, "ratio": ratio})
    return ratio


def _check_request(games: list[Game], policy: str, steps: int, imitate: int) -> None:
    if not games:
        raise ValueError("There is no game to train on; give at least one.")
    if not steps and not imitate:
        raise ValueError("steps is 0; give at least 1.")
    if policy == "mlp" and (len(games) > 1 or imitate):
        raise ValueError("An MLP learns one game, without imitation; use --policy graph.")


def _parent(folder: str | PathLike[str], game: Game, role: Role, policy: str) -> Agent:
    parent = load_agent(folder)
    parent.check(game, role)
    if not isinstance(parent, Agent) or parent.description["policy"] != policy:
        raise ValueError(f"start_from is {folder}; give a single {policy} agent's folder.")
    return parent
