"""`stgk bundle`: packing a finished sweep, with no trace of the machine that ran it."""

import itertools
import os
import re
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from stgk_cli.errors import InputError, notices
from stgk_cli.evaluation.versions import versions_of
from stgk_cli.settings import Record
from stgk_cli.store.bundle import DATA, Bundle
from stgk_cli.store.data_files import hash_of, hashes_of_files, is_path, map_texts, paths_in
from stgk_cli.store.run_folder import RunFolder
from stgk_cli.store.sweep_folder import SweepFolder

SECRET = r"(?:\w*_)?(?:password|passwd|secret|token|api_?key)"  # the name of such a key
README = """\
# A study made with stgk {version}

It has {count} runs, and leaderboard.csv is its result. To repeat it and check every figure, run:

    stgk reproduce {name}{flags}

{data} bundle.json holds each run's config and seed, and the hashes of the data.
requirements.txt lists the packages that were installed.
"""
WITH_DATA = "The study's own data files are under data/."
WITHOUT_DATA = "It needs these data files, in the working folder or in the one given as --data:"
TRUST = "`--trust-code` runs the authors' Python under code/, so read that first."


def bundle_sweep(path: Path, out: Path, with_data: bool) -> Bundle:
    """Write the bundle of the sweep in a folder."""
    sweep = SweepFolder(path)
    runs = _finished_runs(sweep)
    files = _data_files(runs)
    scrubber = _Scrubber(_root_of([run.config() for run in runs], files))
    members: dict[str, bytes] = {}
    jobs = [_job_of(run, scrubber, members) for run in runs]
    for file in sorted(path.glob("leaderboard.*")) + sorted(path.glob("curves.csv")):
        members[file.name] = scrubber.in_text(file.read_text(encoding="utf-8")).encode()

    data = {scrubber.relative(file): digest for file, digest in files.items()}
    if with_data:
        members |= {
            f"data/{scrubber.relative(file)}": _unchanged(file, files[file]) for file in files
        }
    manifest: Record = {
        "versions": runs[-1].about()["versions"],
        "seeds": sorted({job["config"]["seed"] for job in jobs}),
        "table": sweep.about().get(
            "table", {"objective": runs[0].metrics().get("objective", "mae")}
        ),
        "data": data,
        "jobs": jobs,
    }
    installed = {f"{x.name}=={x.version}\n" for x in metadata.distributions()}
    members["requirements.txt"] = "".join(sorted(installed, key=str.lower)).encode()
    members["README.md"] = _readme(manifest, out.name, with_data).encode()
    bundle = Bundle(manifest, members)
    bundle.write(out)
    return bundle


def _finished_runs(sweep: SweepFolder) -> list[RunFolder]:
    if not sweep.exists():
        raise InputError(f"{sweep.path} holds no sweep. Give the folder of a `stgk run -m`.")
    if sweep.about()["status"] == "running" or not (sweep.path / "leaderboard.csv").exists():
        raise InputError(f"{sweep.path} has no leaderboard yet. Run the sweep again into it.")
    order = {name: place for place, name in enumerate(sweep.about().get("order", ()))}
    runs = [run for run in sweep.current_runs() if run.has_results()]
    return sorted(runs, key=lambda run: order.get(run.path.name, len(order)))


def _data_files(runs: Sequence[RunFolder]) -> dict[str, str]:
    """Give each data file's hash as it was when the runs read it."""
    files: dict[str, str] = {}
    for about in (run.about() for run in runs):
        hashes = about["files"] if "files" in about else hashes_of_files(about["settings"])
        for file, digest in hashes.items():
            if files.setdefault(file, digest) != digest:
                raise InputError(f"{file} changed between the sweep's runs. Run the sweep anew.")
    return files


def _unchanged(file: str, digest: str) -> bytes:
    if not Path(file).is_file() or hash_of(Path(file)) != digest:
        raise InputError(f"{file} is gone or has changed since the sweep read it.")
    return Path(file).read_bytes()


def _root_of(configs: Sequence[Record], files: dict[str, str]) -> Path:
    """Find the folder that the data's paths are to be relative to."""
    folders = [Path(path).parent for path in [*paths_in(list(configs)), *files]]
    if all(folder.is_relative_to(Path.cwd()) for folder in folders):
        return Path.cwd()
    return Path(os.path.commonpath(folders))


class _Scrubber:
    """Takes absolute paths and passwords out of what goes into a bundle."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def relative(self, path: str) -> str:
        return Path(path).relative_to(self.root).as_posix()

    def in_text(self, text: str) -> str:
        for folder in (self.root, Path.cwd(), Path.home()):
            if len(folder.parts) > 1:
                text = text.replace(f"{folder}{os.sep}", "")
        return re.sub(r"(://[^/\s:@]*):[^\s/]*@", r"\1@", text)

    def _in_value(self, text: str) -> str:
        is_data = is_path(text) and Path(text).is_relative_to(self.root)
        return DATA + self.relative(text) if is_data else self.in_text(text)

    def in_record(self, record: Any) -> Any:
        record = map_texts(record, self._in_value)
        for section in (x for x in record.values() if isinstance(x, dict)):
            for key in [key for key in section if re.fullmatch(SECRET, key, re.IGNORECASE)]:
                if isinstance(section[key], str):
                    notices.warning(f"The value of {key} is left out of the bundle.")
                    section[key] = None
        return record

    def in_option_file(self, text: str) -> str:
        return re.sub(rf"(?im)^(\s*{SECRET}\s*:).*$", r"\1 null", self.in_text(text))


def _job_of(run: RunFolder, scrubber: _Scrubber, members: dict[str, bytes]) -> Record:
    """Describe a run for the manifest, and add its code to the `members`."""
    about = run.about()
    code = {}
    for file in sorted(x for x in (run.path / "code").rglob("*") if x.is_file()):
        content = file.read_bytes()
        if file.suffix == ".yaml":
            content = scrubber.in_option_file(content.decode("utf-8-sig")).encode()
        code[file.relative_to(run.path / "code").as_posix()] = content
    needs_code = any("=" in x and not is_path(x) for x in versions_of(about["settings"]))
    if needs_code and not code:
        raise InputError(
            f"{run.path} has no copy of the code that it ran. Repeat the sweep into its folder "
            "with its --config-dir, which fits nothing again."
        )
    folder = _folder_for(code, members)
    members |= {f"{folder}/{name}": content for name, content in code.items()}
    return {
        "config": scrubber.in_record(run.config()),
        "origin": scrubber.in_record(about.get("origin", {})),
        "name_keys": about["name_keys"],
        "data_hash": about["data_hash"],
        "rules": about.get("rules", 1),
        "code": folder if needs_code else None,
    }


def _folder_for(code: dict[str, bytes], members: dict[str, bytes]) -> str:
    """Choose code/, unless a module there has changed between the runs that share it."""
    folders = ("code" if k == 1 else f"code-{k}" for k in itertools.count(1))
    return next(
        folder
        for folder in folders
        if all(members.get(f"{folder}/{name}", text) == text for name, text in code.items())
    )


def _readme(manifest: Record, name: str, with_data: bool) -> str:
    has_code = any(job["code"] for job in manifest["jobs"])
    lines = [TRUST] if has_code else []
    if manifest["data"] and with_data:
        lines.append(WITH_DATA)
    elif manifest["data"]:
        lines.append(f"{WITHOUT_DATA} {', '.join(manifest['data'])}.")
    return README.format(
        version=manifest["versions"]["stgk"],
        count=len(manifest["jobs"]),
        name=name,
        flags=" --trust-code" if has_code else "",
        data="\n".join(lines),
    )
