"""Files of arrays: NumPy's `.npz`, with a JSON header and no pickle."""

import io
import json
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.game import limits


def write_arrays(path: str | PathLike[str], header: dict[str, Any], arrays: dict[str, Any]) -> None:
    file = io.BytesIO()
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez_compressed(file, header=text, **arrays)
    write_atomically(path, file.getvalue())


def read_arrays(path: str | PathLike[str], damaged: str) -> tuple[Any, dict[str, Any]]:
    """The header and the arrays of a file. If it cannot be read, the error says `damaged`."""
    try:
        with Path(path).open("rb") as opened, np.load(opened, allow_pickle=False) as file:
            unpacked = sum(member.file_size for member in file.zip.infolist())
            limits.check_batch("the arrays", unpacked)
            arrays = dict(file)
        return json.loads(arrays.pop("header").tobytes()), arrays
    except (
        *(ValueError, KeyError, TypeError, AttributeError, EOFError, MemoryError, RecursionError),
        *(zipfile.BadZipFile, zlib.error),
    ):
        raise ValueError(damaged) from None
