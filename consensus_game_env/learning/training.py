"""Training runs: reproducible, checkpointed and resumable."""

import hashlib
import json
import math
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import torch
from stable_baselines3.common.logger import configure

from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__
from consensus_game_env.formats.documents import check_same_settings
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Role
from consensus_game_env.learning.agent import Agent, Contender, Pretrained, load_agent, save_agent
from consensus_game_env.learning.checkpoint import CHECKPOINT, Checkpoint, claim
from consensus_game_env.learning.graph_policy import check_learnable
from consensus_game_env.learning.learner import IMITATION_SEGMENT, SHAPES, Learner
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.scenarios.named import Games, as_games


def train(
    game: Games,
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
    hold: int = 1,
    sample: bool = False,
) -> Agent:
    """Train with PPO, and write to `out` the agent that did best on validation initial states.

    Args:
        game: One game, or for the graph policy several. The agent records those that it played.
        out: The run's folder, which then serves wherever a policy is asked for.
        role: "attacker" or "defender".
        policy: "graph" fits any network; "mlp" fits only the one that it was trained on.
        opponent: Any policy; a `Mixture` for several.
        steps: The number of decisions that PPO learns from, rounded up to whole rollouts.
        imitate: The number of decisions for which it first imitates `planner`. The agent's name
            then says "warm start".
        start_from: An agent's folder, whose weights to begin with.
        seed: Fixes the run. On one machine it gives the same weights, whether or not the run was
            interrupted.
        checkpoint_every: The number of decisions between checkpoints, and between changes of games.
        resume: Go on from the last checkpoint in `out`, if there is one.
        overwrite: Replace the run in `out`.
        progress: Show a bar, in a terminal or a notebook.
        hold: The action repeat, in steps, in training and after it.
        sample: Have the agent sample its moves and state their probabilities. By default it plays
            the likeliest move.

    Returns:
        The agent, as a policy.

    Raises:
        FileExistsError: If `out` is not empty, and neither `resume` nor `overwrite` is given.
        ValueError: If the settings do not fit the game, or those of the run to be resumed.

    Examples:
        >>> agent = cg.train("paw", "runs/paw", steps=2560)
        >>> cg.play("paw", attacker=agent).attacker
        'paw'
    """
    games = list(as_games(game))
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
        "opponents": [[member.name, probability] for member, probability in rival.members()],
        "checkpoint_every": whole("checkpoint_every", checkpoint_every, 1),
    }
    if whole("hold", hold, 1) > 1:  # Only where used, so that any other run can still be resumed.
        settings["hold"] = hold
    if sample:
        settings["sample"] = True
    parent = None if start_from is None else _parent(start_from, games[0], role, policy)
    lineage = {"imitate": imitate + parent.description["training"]["imitate"]} if parent else {}
    identity = settings | {"role": role, "policy": policy, "game": games_digest(records)}
    description: dict[str, Any] = {
        "role": role,
        "policy": policy,
        **SHAPES[policy],
        "version": __version__,
    }
    description |= {"training": settings | lineage, "history": [], "games": records}

    with one_thread(), progress_bar("Preparing to train", progress):
        learner = Learner(games, rival, description)
        if claim(folder, CHECKPOINT, resume=resume, overwrite=overwrite):
            state = Checkpoint.load(folder)
            check_same_settings(folder, state.settings, identity)
            learner.module.load_state_dict(state.latest)
            state.restore_optimizer(learner.optimizer)
        else:
            if parent:
                learner.module.load_state_dict(parent.module.state_dict())
            state = Checkpoint(identity)
            _validate(learner, state, role, "start", 0)
            state.save(folder)

        def publish() -> list[int]:
            played = sorted(
                {k for done in range(len(state.history) - 1) for k in learner.games_of(done)}
            )
            own = {"history": state.history, "games": [records[k] for k in played or [0]]}
            save_agent(folder, description | own, state.best)
            return played

        played = publish()
        for _ in _segments(learner, state, folder, progress):
            state.save(folder)
            played = publish()
    if len(played) < len(games):
        warnings.warn(
            f"{steps:,} steps were enough for only {len(played)} of the {len(games)} games, and "
            "the agent's record lists those alone. Give more steps, or fewer games.",
            stacklevel=2,
        )
    agent = load_agent(folder)
    assert isinstance(agent, Agent)
    return agent


def trained_against(game: Game, role: Role, opponent: BasePolicy, steps: int, seed: int) -> Agent:
    """An exploiter. It begins as the shipped agent for this kind of game, and is not kept."""
    parent = (Pretrained if game.leader else Contender).folder / role
    with tempfile.TemporaryDirectory() as folder:
        return train(
            game,
            Path(folder, "trained agent"),
            role=role,
            opponent=opponent,
            steps=steps,
            start_from=parent,
            seed=seed,
            checkpoint_every=max(1, steps // 4),
            progress=False,
        )


def games_digest(records: list[dict[str, Any]]) -> str:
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
    size = learner.segment_size(settings)
    plan = [("imitation", span) for span in _spans(settings["imitate"], IMITATION_SEGMENT)]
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
