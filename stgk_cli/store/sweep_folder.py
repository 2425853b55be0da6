"""A sweep's folder: a run folder per job, and their comparisons."""

import hashlib
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from stgk_cli import compat
from stgk_cli.errors import InputError, StgkError, abridge
from stgk_cli.evaluation.versions import versions_of
from stgk_cli.runtime.files import write_text
from stgk_cli.store.folder import Folder
from stgk_cli.store.run_folder import RunFolder


class SweepFolder(Folder):
    """The folder of a sweep, which holds a folder for each run."""

    ABOUT = "sweep.json"

    @contextmanager
    def claimed(
        self, datasets: Sequence[str], name_keys: Sequence[str], refused: Sequence[str]
    ) -> Iterator[None]:
        """Claim the folder for a sweep during the block.

        `refused` says why each job that will not be run was refused.
        """
        if RunFolder(self.path).exists():
            raise InputError(f"{self.path} holds a single run. Choose another folder for a sweep.")
        with self.locked():
            parents = self.about()["parents"] if self.exists() else {}
            parents |= {name: uuid.uuid4().hex for name in datasets if name not in parents}
            self.update(
                status="running",
                parents=parents,
                name_keys=list(name_keys),
                tracked=True,
                refused=list(refused),
                **({} if self.exists() else compat.stamp()),
            )
            shutil.rmtree(self.path / "errors", ignore_errors=True)
            yield

    def runs(self) -> list[RunFolder]:
        # A sweep's hydra.sweep.subdir may be several folders deep.
        paths = self.path.glob("**/run.json" if self.exists() else "*/run.json")
        return [RunFolder(path.parent) for path in sorted(paths)]

    def name_versions(self, versions: Mapping[str, str]) -> None:
        """Record the versions of code and of predictions that the latest command has named."""
        self.update(versions=self.about().get("versions", {}) | dict(versions))

    def superseded(self) -> dict[Path, str]:
        """Give the folder of each run whose code or predictions have changed, and name those."""
        if not self.exists():
            return {}
        versions = {run.path: versions_of(run.about()["settings"]) for run in self.runs()}
        latest: dict[str, str] = {}
        for path in sorted(versions, key=lambda path: (path / RunFolder.ABOUT).stat().st_mtime):
            latest |= versions[path]  # for a sweep from before it recorded them
        latest |= self.about().get("versions", {})
        return {
            path: source
            for path, hashes in versions.items()
            for source, digest in hashes.items()
            if latest[source] != digest
        }

    def current_runs(self) -> list[RunFolder]:
        """Give the runs that have a place in the leaderboard."""
        superseded = self.superseded()
        return [run for run in self.runs() if run.path not in superseded]

    def record_failure(self, name: str, cause: str) -> None:
        with suppress(StgkError):  # the disk may be what failed; the job has said so already
            write_text(self.path / "errors" / f"{name}.txt", cause + "\n")

    def failures(self) -> list[str]:
        causes = {
            path.stem: path.read_text(encoding="utf-8").strip()
            for path in sorted(self.path.glob("errors/*.txt"))
        }
        for run in self.current_runs():
            if (status := run.about()["status"]) != "finished":
                cause = "some windows failed" if run.has_results() else f"it is marked {status}"
                causes.setdefault(run.path.name, cause)
        return [f"{name}: {cause}" for name, cause in causes.items()]

    def absences(self) -> list[str]:
        """Say which jobs have no place in the leaderboard."""
        lines = [f"Not run: {reason}" for reason in self.about().get("refused", ())]
        if failed := [failure.partition(": ")[0] for failure in self.failures()]:
            lines.append(f"Failed, wholly or in part: {abridge(failed)}.")
        superseded = self.superseded()
        for source in dict.fromkeys(superseded.values()):
            folders = [path.name for path in superseded if superseded[path] == source]
            lines.append(
                f"Left out as superseded by another version of {Path(source).name}: "
                f"{abridge(folders, 3)}."
            )
        return lines

    def comparisons_of(self, dataset: str, group: int = 0) -> Path:
        """Give the folder of a data set's comparison.

        Groups after the first are runs that were tested on other cells.
        """
        # A data set may be named after a user's file, and no such name becomes a path.
        plain = dataset.isascii() and dataset.isidentifier()
        name = dataset if plain else hashlib.sha256(dataset.encode()).hexdigest()[:8]
        return self.path / "comparisons" / name / (f"group-{group + 1}" if group else "")
