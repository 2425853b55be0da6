"""A folder of results that describes itself in one versioned JSON file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from stgk_cli.errors import InputError, StgkError
from stgk_cli.runtime.files import write_json
from stgk_cli.settings import Record

FORMAT = 1


def require_known_format(content: Any, path: Path, latest: int = FORMAT) -> None:
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path} is damaged or was not written by stgk: it has no format number.")
    if content["format"] > latest:
        raise InputError(
            f"{path} has format {content['format']}, and this stgk reads up to {latest}. "
            "Upgrade stgk."
        )


def read_json(path: Path) -> Record:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"Could not read {path}: {error}") from error
    require_known_format(content, path)
    return content


class Folder:
    """A folder of results, with a file that says what it holds and how far it has come."""

    ABOUT: str  # the file's name

    def __init__(self, path: Path) -> None:
        self.path = path

    def exists(self) -> bool:
        return (self.path / self.ABOUT).is_file()

    def about(self) -> Record:
        return read_json(self.path / self.ABOUT)

    def update(self, **changes: Any) -> None:
        about = self.about() if self.exists() else {"format": FORMAT}
        write_json(self.path / self.ABOUT, about | changes)

    def mark(self, status: str) -> None:
        """Record the status, which is running, finished, failed or killed."""
        self.update(status=status)

    @contextmanager
    def locked(self, wait: bool = False) -> Iterator[None]:
        """Hold the folder's lock during the block.

        The system releases the lock when its process dies, however it dies.
        """
        lock = FileLock(self.path / ".lock", timeout=-1 if wait else 0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout as error:
            raise InputError(
                f"Another stgk is writing to {self.path}. Wait for it, or choose another folder."
            ) from error
        except OSError as error:
            raise InputError(f"Could not use {self.path} as a folder: {error.strerror}.") from error
        try:
            for part in ("", "checkpoints", "plots"):
                for leftover in (self.path / part).glob(".partial-*"):
                    leftover.unlink()
            yield
        finally:
            lock.release()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Record how the block ends, if it ends badly."""
        try:
            yield
        except BaseException as error:
            with suppress(StgkError):  # the disk may be what failed
                if self.about()["status"] != "finished":  # an earlier attempt's results stand
                    self.mark("killed" if isinstance(error, KeyboardInterrupt) else "failed")
            raise
