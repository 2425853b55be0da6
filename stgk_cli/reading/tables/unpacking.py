"""A file's bytes, out of a gzip or a zip. Nothing is ever written to disk."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from stgk_cli.errors import Ambiguity, InputError, abridge, suggest

MOST_BYTES = 2_000_000_000
KEPT_AT_FIRST = 200_000_000  # beyond this, the size is counted before anything is kept
NO_TABLE = re.compile(
    r"(^|/)(\.[^./]|__MACOSX)|(readme|licen[cs]e|metadata|dictionary|codebook)[^/]*$"
    r"|\.(pdf|html?|md|docx?)$",
    re.IGNORECASE,
)


def require_size(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MOST_BYTES / 1e9:g} GB unpacked. Split it."
        )


def _unpack(opener: Callable[[], IO[bytes] | Any], path: Path) -> bytes:
    parts = []
    size = 0
    with opener() as file:
        while part := file.read(1 << 24):
            size += len(part)
            require_size(size, path)
            if size <= KEPT_AT_FIRST:
                parts.append(part)
            else:  # it may yet prove too large, so it is only measured, and then read again
                parts.clear()
    if size <= KEPT_AT_FIRST:
        return b"".join(parts)
    with opener() as file:
        return file.read(size)


def _from_zip(path: Path, member: str | None, group: str) -> bytes:
    """Give the bytes of a zip's only table, or of the `member` that is named."""
    with zipfile.ZipFile(path) as archive:
        names = [x for x in archive.namelist() if not x.endswith("/")]
        if any(x.endswith("/data.pkl") for x in names):
            raise InputError(
                f"{path} is a PyTorch file, and so a pickle, which can run code. If you trust "
                "it, save its tensor with numpy.save."
            )
        arrays = names and all(x.endswith(".npy") for x in names)
        if arrays or any(
            x in ("[Content_Types].xml", "mimetype") or x.lower().endswith(".shp") for x in names
        ):
            # Arrays, a workbook or a shapefile, which its own reader unpacks.
            require_size(sum(entry.file_size for entry in archive.infolist()), path)
            return path.read_bytes()
        tables = [x for x in names if not NO_TABLE.search(x)] or names
        if len(tables) > 1:
            tables = [x for x in names if member in (x, PurePosixPath(x).name)] or tables
        if not tables:
            raise InputError(f"{path} holds nothing.")
        if len(tables) > 1:
            cure = f"Choose with {group}.sheet, as in {group}.sheet={tables[0]}"
            raise Ambiguity(
                f"{path} holds {abridge(tables, 8)}. {cure}", {f"{group}.sheet": tables[0]}
            )
        require_size(archive.getinfo(tables[0]).file_size, path)
        return _unpack(partial(archive.open, tables[0]), path)


def read_bytes(path: Path, member: str | None = None, group: str = "dataset") -> bytes:
    """Read a file's bytes, unpacked.

    `member` chooses among several tables in a zip, and `group` owns that option.
    """
    if not path.exists():
        near = [str(other) for other in path.parent.glob("*.*")]
        raise InputError(f"There is no file {path}. {suggest(str(path), near) if near else ''}")
    try:
        require_size(path.stat().st_size, path)
        with path.open("rb") as file:
            if not (start := file.peek(4)).startswith((b"\x1f\x8b", b"PK\x03\x04")):
                return file.read()
        if start.startswith(b"PK"):
            return _from_zip(path, member, group)
        return _unpack(partial(gzip.open, path), path)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or locked ({error})"
        raise InputError(f"Could not read {path}: {cause}.") from error
