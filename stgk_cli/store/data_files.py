"""The user's data files that a config names, and their hashes."""

import glob
import hashlib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from stgk_cli.settings import Settings


def map_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Give a copy of nested lists and mappings, with every text in it changed."""
    if isinstance(value, dict):
        return {key: map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def is_path(text: str) -> bool:
    """Tell whether a config's text is a path, which a resolved config holds as an absolute one."""
    return Path(text).is_absolute() and len(Path(text).parts) > 2


def paths_in(value: Any) -> list[str]:
    """List the paths among nested lists and mappings."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [path for item in value for path in paths_in(item)]
    return [value] if isinstance(value, str) and is_path(value) else []


def _files_at(text: str) -> list[Path]:
    """List the files that a path stands for: itself, a folder's, or those of a pattern."""
    path = Path(text)
    if path.is_dir():
        found = path.rglob("[!.]*")
    elif path.suffix.lower() == ".shp":  # its names are in the files beside it
        found = path.parent.glob(f"{glob.escape(path.stem)}.*")
    elif path.is_file():
        return [path]
    else:
        found = Path(path.anchor).glob(str(path.relative_to(path.anchor)))
    return sorted(file for file in found if file.is_file())


@lru_cache(4096)  # the jobs of a sweep mostly share their files
def _hash_of_version(path: Path, changed: int, size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_of(path: Path) -> str:
    """Give the SHA-256 of a file's bytes."""
    facts = path.stat()
    return _hash_of_version(path, facts.st_mtime_ns, facts.st_size)


def hashes_of_files(settings: Settings) -> dict[str, str]:
    """Give the hash of each file that a run's keys name, by its path."""
    of_files = {key: x for key, x in settings.items() if key not in ("label", "title")}
    return {str(file): hash_of(file) for path in paths_in(of_files) for file in _files_at(path)}
