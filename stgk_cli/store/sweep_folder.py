"""A sweep's folder: a run folder per job, and their comparisons."""

import hashlib
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from stgk_cli import compat
from stgk_cli.errors import InputError, StgkError, abridge
from stgk_cli.runtime.files import write_text
from stgk_cli.store.folder import Folder
from stgk_cli.store.run_folder import RunFolder


class SweepFolder(Folder):
    ABOUT = "sweep.json"

    @contextmanager
    def claimed(
        self, datasets: Sequence[str], name_keys: Sequence[str], refused: Sequence[str]
    ) -> Iterator[None]:
        """`refused` says why each job that will not be run was refused."""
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

    def record_failure(self, name: str, cause: str) -> None:
        with suppress(StgkError):  # the disk may be what failed; the job has said so already
            write_text(self.path / "errors" / f"{name}.txt", cause + "\n")

    def failures(self) -> list[str]:
        causes = {
            path.stem: path.read_text(encoding="utf-8").strip()
            for path in sorted(self.path.glob("errors/*.txt"))
        }
        for run in self.runs():
            if (status := run.about()["status"]) != "finished":
                cause = "some windows failed" if run.has_results() else f"it is marked {status}"
                causes.setdefault(run.path.name, cause)
        return [f"{name}: {cause}" for name, cause in causes.items()]

    def absences(self) -> list[str]:
        """Say which jobs have no place in the leaderboard."""
        lines = [f"Not run: {reason}" for reason in self.about().get("refused", ())]
        failed = [failure.partition(": ")[0] for failure in self.failures()]
        return lines + ([f"Failed, wholly or in part: {abridge(failed)}."] if failed else [])

    def comparisons_of(self, dataset: str, group: int = 0) -> Path:
        """Groups after the first are runs that were tested on other cells."""
        # A data set may be named after a user's file, and no such name becomes a path.
        plain = dataset.isascii() and dataset.isidentifier()
        name = dataset if plain else hashlib.sha256(dataset.encode()).hexdigest()[:8]
        return self.path / "comparisons" / name / (f"group-{group + 1}" if group else "")
