"""Finding a public file: in STGK_DATA_DIR, in the cache, or at its address."""

import hashlib
import logging
import os
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

from stgk_cli.errors import InputError, Unavailable, notices
from stgk_cli.runtime.files import cache_folder
from stgk_cli.settings import Record

TIMEOUT_SECONDS = 30
BUSY = (429, 500, 502, 503, 504)
PAUSES = (0.5, 2.0, 5.0)


@dataclass(frozen=True)
class Source:
    """A public file, with its address and its pinned hash."""

    name: str  # its place in a data folder
    sha256: str
    url: str | None = None

    def matches(self, path: Path) -> bool:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


def pins() -> Record:
    return tomllib.loads(Path(__file__).with_name("sources.toml").read_text(encoding="utf-8"))


def source(name: str) -> Source:
    return Source(name, **pins()[name])


def in_data_folder(name: str) -> Path | None:
    folder = os.environ.get("STGK_DATA_DIR")
    return Path(folder, name) if folder and Path(folder, name).is_file() else None


def locate(name: str) -> Path:
    return fetch(source(name))


def fetch(file: Source) -> Path:
    """Give the path of a copy whose sha256 is the pinned one."""
    if local := in_data_folder(file.name):
        if not file.matches(local):
            cure = f"Replace it with {file.url}" if file.url else "Restore it"
            raise InputError(
                f"{local} is damaged or another version: its sha256 is not {file.sha256}. "
                f"{cure}, or read it with dataset=file."
            )
        return local
    cached = cache_folder() / "data" / file.name
    if cached.is_file() and file.matches(cached):
        return cached
    if file.url is None:
        raise Unavailable(
            f"{file.name} cannot be downloaded, and STGK_DATA_DIR does not hold it.\n"
            "Export the table from its publisher as docs/reference/data-sets.md says, and use "
            "dataset=file."
        )
    _download(file, cached)
    return cached


def _retrieve(file: Source, target: Path) -> None:
    """Fetch a file, and try again while its server is busy."""
    import pooch

    pooch.get_logger().setLevel(logging.ERROR)
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    for pause in (*PAUSES, None):
        try:
            pooch.retrieve(
                file.url, f"sha256:{file.sha256}", target.name, target.parent, downloader=downloader
            )
            break
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            if pause is None or status not in BUSY:
                raise
            time.sleep(pause)
    # It came as a private temporary file, and a cache may be shared.
    umask = os.umask(0o022)  # it can only be read by setting it
    os.umask(umask)
    target.chmod(0o666 & ~umask)


def _download(file: Source, target: Path) -> None:
    """Download a file, or refuse with the way to get it by hand."""
    by_hand = f"Put it at {target}, or at {file.name} under STGK_DATA_DIR."
    damaged = "The cached copy is damaged (wrong sha256). " if target.exists() else ""
    notices.info(f"Downloading {file.name}")
    try:
        _retrieve(file, target)
    except OSError as error:
        response = getattr(error, "response", None)
        cause = type(error).__name__ if response is None else f"HTTP {response.status_code}"
        raise InputError(
            f"{damaged}Could not download {file.name} from {file.url} ({cause}).\n{by_hand}"
        ) from error
    except ValueError as error:
        raise InputError(
            f"The download of {file.name} from {file.url} is damaged: its sha256 is not "
            f"{file.sha256}.\nTry again, or get the file another way. {by_hand}"
        ) from error
