"""A run's folder, and the one file in it from which the run can go on."""

import json
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from consensus_game_env.formats.documents import check_stamp, stamp, write_atomically

VERSION = 1
CHECKPOINT = "checkpoint.safetensors"
_OURS = ("agent.json", "weights.safetensors", CHECKPOINT, "tensorboard", "self_play.json")


@dataclass
class Checkpoint:
    """A run between two segments. No generator is saved, as each segment seeds its own.

    Attributes:
        settings: What a resumed run must repeat.
        history: One row per validation.
        latest, best: The network now, and at its best validation.
        optimizer: Adam's moments, as "parameter index.name".
    """

    settings: dict[str, Any]
    history: list[dict[str, Any]] = field(default_factory=list)
    latest: dict[str, Tensor] = field(default_factory=dict)
    best: dict[str, Tensor] = field(default_factory=dict)
    optimizer: dict[str, Tensor] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        groups = {"latest": self.latest, "best": self.best, "optimizer": self.optimizer}
        tensors = {f"{g}/{k}": t.clone() for g, group in groups.items() for k, t in group.items()}
        header = stamp("checkpoint", VERSION) | {"settings": self.settings, "history": self.history}
        data = safetensors.torch.save(tensors, metadata={"run": json.dumps(header)})
        write_atomically(folder / CHECKPOINT, data)

    @staticmethod
    def load(folder: Path) -> "Checkpoint":
        path = folder / CHECKPOINT
        try:
            with safetensors.safe_open(path, "pt") as file:
                header = json.loads(file.metadata()["run"])
                tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
        except (safetensors.SafetensorError, LookupError, TypeError, ValueError) as error:
            raise ValueError(
                f"{path} is truncated or damaged ({error}). "
                "Restore a copy, or start again with overwrite=True (--overwrite)."
            ) from None
        check_stamp(header, "checkpoint", VERSION, path)
        checkpoint = Checkpoint(header["settings"], header["history"])
        for key, tensor in tensors.items():
            group, _, name = key.partition("/")
            getattr(checkpoint, group)[name] = tensor
        return checkpoint

    def keep_optimizer(self, optimizer: torch.optim.Optimizer) -> None:
        state = optimizer.state_dict()["state"]
        self.optimizer = {f"{i}.{name}": state[i][name] for i in state for name in state[i]}

    def restore_optimizer(self, optimizer: torch.optim.Optimizer) -> None:
        state: dict[int, dict[str, Tensor]] = {}
        for key, tensor in self.optimizer.items():
            index, _, name = key.partition(".")
            state.setdefault(int(index), {})[name] = tensor
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def claim(folder: Path, marker: str, *, resume: bool, overwrite: bool) -> bool:
    """Make the folder ready for a run, and say whether that goes on from the file `marker`."""
    if resume and overwrite:
        raise ValueError("resume and overwrite contradict each other; give one.")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; give a folder for the run.")
    if resume and (folder / marker).exists():
        return True
    contents = [path for path in folder.glob("*") if not path.match(".*.tmp")]
    if overwrite:
        _clear(folder)
    elif contents:
        fix = "Go on with resume=True (--resume), start" if (folder / marker).exists() else "Start"
        raise FileExistsError(
            f"{folder} is not empty. {fix} again with overwrite=True (--overwrite), "
            "or give another folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    return False


def _clear(folder: Path) -> None:
    """Remove what a run wrote, and nothing else."""
    if (folder / "self_play.json").exists():
        for role in ("attacker", "defender"):
            for inner in [*(folder / role).glob("round-*"), folder / role]:
                _clear(inner)
                if inner.is_dir() and not any(inner.iterdir()):
                    inner.rmdir()
    for path in (folder / name for name in _OURS):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
