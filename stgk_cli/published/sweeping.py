"""A reproduction's sweeps, which leave out what this installation cannot run, and say so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stgk_cli.config import composing
from stgk_cli.config.overrides import key_of, quote
from stgk_cli.errors import Unavailable
from stgk_cli.planning.resolving import resolve_job
from stgk_cli.report.wording import Rows
from stgk_cli.runs.study import SweepOutcome
from stgk_cli.runs.sweep import run_sweep
from stgk_cli.store.run_folder import RunFolder


@dataclass
class Reproduced:
    """A reproduction in progress: its rows, its failures, and what it had to leave out."""

    overrides: Sequence[str]  # the user's, for every run
    rows: Rows = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # a row or a panel, and why

    def sweep(self, folder: Path, preset_keys: Sequence[str]) -> SweepOutcome:
        typed = [key_of(override) for override in self.overrides]
        preset_keys = [x for x in preset_keys if key_of(x) not in typed]
        outcome = run_sweep(
            [*preset_keys, f"hydra.sweep.dir={quote(str(folder))}", *self.overrides], typed
        )
        self.failures += outcome.failures
        return outcome

    def runs(self, folder: Path, jobs: Mapping[str, Sequence[str]]) -> dict[str, RunFolder]:
        """Run the jobs, and give those that finish by their names."""
        return {
            name: run
            for name, job_keys in jobs.items()
            for run in self.sweep(folder / name, job_keys).folder.runs()
            if run.has_results()
        }

    def can_run(self, name: str, own: Sequence[str]) -> bool:
        try:
            resolve_job(composing.as_call(composing.first_job(own, composing.PACKAGED)))
        except Unavailable as error:
            self.left_out[name] = str(error).splitlines()[0]
        return name not in self.left_out

    def without_missing_models(self, own: list[str]) -> list[str]:
        swept = composing.preset_sweeps(composing.compose(own))
        models = next((x.removeprefix("model=") for x in swept if key_of(x) == "model"), "")
        if "chronos" not in models or self.can_run("chronos", [*own, "model=chronos"]):
            return own
        return [*own, f"model={models.replace(',chronos', '')}"]

    def notes(self, note: str) -> str:
        left_out = [f"Left out: {name}. {why}" for name, why in self.left_out.items()]
        return "\n".join([note, *left_out]).strip()
