"""A study's bundle: a zip file with all that another person needs to repeat a sweep.

It may come from a stranger, so all of it is read and checked in memory before anything is written.
"""

import json
import stat
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from stgk_cli.errors import InputError
from stgk_cli.runtime.files import replacing
from stgk_cli.settings import Record
from stgk_cli.store.folder import require_known_format

BUNDLE_FORMAT = 1
MANIFEST = "bundle.json"
DATA = (
    "bundle-data:"  # begins a path in a job's config, which is then relative to the data's folder
)
MOST_BYTES = 4e9  # unpacked
JOB_FIELDS = {"config": dict, "origin": dict, "name_keys": list, "data_hash": str, "rules": int}


@dataclass(frozen=True)
class Bundle:
    """The manifest, and every other member's bytes by its path."""

    manifest: Record
    members: Mapping[str, bytes]

    def write(self, path: Path) -> None:
        manifest = json.dumps({"format": BUNDLE_FORMAT, **self.manifest}, indent=2).encode()
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, content in {MANIFEST: manifest, **self.members}.items():
                member = zipfile.ZipInfo(name)  # with no date, so one study gives one file
                member.external_attr = 0o644 << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)

    def unpack(self, folder: Path) -> None:
        for name, content in self.members.items():
            with replacing(folder / name) as scratch:
                scratch.write_bytes(content)


def require_inside(name: str, source: object) -> None:
    """Refuse a path that would lead out of the folder that it is joined to."""
    paths = PurePosixPath(name), PureWindowsPath(name)
    if not name or any(path.anchor or ".." in path.parts for path in paths):
        raise InputError(f"{source} has the path '{name}', which leaves its folder.")


def read_bundle(path: Path) -> Bundle:
    """Read and check a bundle."""
    try:
        with zipfile.ZipFile(path) as archive:
            listed = archive.infolist()
            for member in listed:
                require_inside(member.filename, path)
                if stat.S_ISLNK(member.external_attr >> 16):
                    raise InputError(f"{path} has the link '{member.filename}', and no bundle has.")
            if sum(member.file_size for member in listed) > MOST_BYTES:
                raise InputError(f"{path} would unpack to over {MOST_BYTES / 1e9:g} GB.")
            members = {x.filename: archive.read(x) for x in listed if not x.is_dir()}
        for name in (MANIFEST, "leaderboard.csv"):
            if name not in members:
                raise InputError(f"{path} is damaged or is no bundle: it has no {name}.")
        manifest = json.loads(members.pop(MANIFEST))
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or is no bundle: {error}") from error
    require_known_format(manifest, path, BUNDLE_FORMAT)
    _require_fields(manifest, {"jobs": list, "data": dict, "table": dict, "versions": dict}, path)
    for job in manifest["jobs"]:
        _require_fields(job, JOB_FIELDS, path)
        require_inside(job.get("code") or "code", path)
    for name in manifest["data"]:
        require_inside(name, path)
    return Bundle(manifest, members)


def _require_fields(record: object, kinds: Mapping[str, type], path: Path) -> None:
    for name, kind in kinds.items():
        if not (isinstance(record, dict) and isinstance(record.get(name), kind)):
            raise InputError(f"{path} is damaged: its {MANIFEST} lacks '{name}'.")
