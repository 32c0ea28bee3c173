"""A network inside a zip or tar archive. Members are read into memory, never written out."""

import io
import re
import tarfile
import zipfile
from itertools import islice
from pathlib import PurePosixPath
from typing import Any, cast

from consensus_game_env.formats.networks.options import Options, parsing
from consensus_game_env.formats.text import bounded
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some

_MOST_MEMBERS = 100_000
_NO_NETWORK = re.compile(
    r"(.*/)?(__macosx/.*|\.[^/]*|(readme|licen[cs]e|copying|citation|meta\.|ent\.)[^/]*"
    r"|[^/]*\.(md|html?|pdf|png|jpe?g|bib))",
    re.I,
)


def is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar"


def zip_members(data: bytes) -> list[zipfile.ZipInfo]:
    with parsing("a zip archive"):
        return [each for each in zipfile.ZipFile(io.BytesIO(data)).infolist() if not each.is_dir()]


def from_zip(data: bytes, options: Options) -> tuple[bytes, str]:
    """The contents and the name of the archive's network."""
    members = zip_members(data)
    member = members[_choose([each.filename for each in members], options)]
    _check_size(member.file_size)
    with parsing("a zip archive"), zipfile.ZipFile(io.BytesIO(data)).open(member) as file:
        return bounded(file), PurePosixPath(member.filename).name


def from_tar(data: bytes, options: Options) -> tuple[bytes, str]:
    """The contents and the name of the archive's network. Links are not followed."""
    with parsing("a tar archive"):
        archive = tarfile.TarFile(fileobj=io.BytesIO(data))
        members = [each for each in islice(archive, _MOST_MEMBERS + 1) if each.isfile()]
    member = members[_choose([each.name for each in members], options)]
    _check_size(member.size)
    with parsing("a tar archive"):
        return bounded(cast(Any, archive.extractfile(member))), PurePosixPath(member.name).name


def _choose(names: list[str], options: Options) -> int:
    limits.check_size("Files in the archive", len(names), _MOST_MEMBERS, "Unpack the network.")
    is_asked = [any(f"/{name}".endswith(f"/{m}") for m in options.members) for name in names]
    likely = [i for i, name in enumerate(names) if is_asked[i] or not _NO_NETWORK.fullmatch(name)]
    if not likely:
        raise ValueError(f"The archive holds no network, only {show_some(names) or 'folders'}.")
    chosen = likely[options.choose([names[i] for i in likely], "file")]
    if not is_asked[chosen]:
        options.taken.append(f"file {show(names[chosen])}")
    return chosen


def _check_size(size: int) -> None:
    limits.check_size("Unpacked bytes", size, limits.FILE_BYTES, "Use a part.")
