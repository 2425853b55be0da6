"""What a sweep ends in: the tests of all pairs, the leaderboard and the report."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from stgk_cli.errors import InputError, StgkError, harmless
from stgk_cli.evaluation.comparison import Comparison, Entry, compare, group_by_cells
from stgk_cli.evaluation.leaderboard import Leaderboard, leaderboard
from stgk_cli.evaluation.losses import OBJECTIVES
from stgk_cli.report.leaderboard import write_leaderboard
from stgk_cli.store.run_folder import entries_of
from stgk_cli.store.sweep_folder import SweepFolder


@dataclass(frozen=True, kw_only=True)
class TableKeys:
    """The keys that shape a sweep's table and figures, and none of its runs."""

    objective: str = "mae"
    plot_format: str = "png"
    metrics: list[str] | None = None
    against: str | None = None


@dataclass
class SweepOutcome:
    """What came of a sweep."""

    folder: SweepFolder
    comparisons: list[tuple[str, Comparison]] = field(default_factory=list)  # with their data set
    board: Leaderboard | None = None
    failures: list[str] = field(default_factory=list)


def conclude(outcome: SweepOutcome, planned: Sequence[str], keys: TableKeys) -> SweepOutcome:
    """Compare the sweep's runs, those in the folders named `planned` first, and write it all."""
    sweep = outcome.folder
    order = {name: position for position, name in enumerate(planned)}
    runs = sorted(sweep.current_runs(), key=lambda run: order.get(run.path.name, len(order)))
    outcome = SweepOutcome(sweep, failures=[*outcome.failures, *sweep.failures()])
    drawings = _Drawings(sweep, keys)
    groups = []
    for dataset in sweep.about()["parents"]:
        finished = [x for x in runs if x.about()["experiment"] == dataset and x.has_results()]
        entries = [entry for entry in entries_of(finished) if len(entry.predictions)]
        for number, group in enumerate(group_by_cells(entries)):
            try:
                comparison = compare(group, OBJECTIVES[keys.objective])
            except StgkError as error:
                outcome.failures.append(str(error))
                continue
            drawings.comparison(dataset, number, comparison)
            outcome.comparisons.append((dataset, comparison))
            groups.append(group)
    if groups:
        outcome.board = _leaderboard(groups, keys, outcome.failures)
        write_leaderboard(sweep.path, outcome.board, sweep.absences())
        drawings.report(outcome.board)
    sweep.update(table=asdict(keys), drawn=drawings.drawn, order=[run.path.name for run in runs])
    sweep.mark("failed" if outcome.failures else "finished")
    return outcome


def _leaderboard(groups: list[list[Entry]], keys: TableKeys, failures: list[str]) -> Leaderboard:
    """Make the table. A misspelt `against` shows only now, and must not cost the whole table."""
    loss = OBJECTIVES[keys.objective]
    try:
        return leaderboard(groups, loss, metrics=keys.metrics, against=keys.against)
    except InputError as error:
        failures.append(f"{error} The table is tested against the best instead.")
        return leaderboard(groups, loss, metrics=keys.metrics)


class _Drawings:
    """Draws a sweep's reports, but for those that would come out as they are."""

    def __init__(self, sweep: SweepFolder, keys: TableKeys) -> None:
        self.sweep = sweep
        self.keys = keys
        self.earlier = sweep.about().get("drawn", [])
        self.drawn: list[str] = []  # a hash of what each shows

    def _is_new(self, folder: Path, content: object) -> bool:
        text = repr([folder.name, self.keys, content])
        self.drawn.append(hashlib.sha256(text.encode()).hexdigest()[:16])
        return self.drawn[-1] not in self.earlier or not (folder / "report.html").exists()

    def comparison(self, dataset: str, number: int, comparison: Comparison) -> None:
        folder = self.sweep.comparisons_of(dataset, number)
        if self._is_new(folder, comparison.as_json()):
            from stgk_cli.report import study  # Matplotlib is slow to load

            study.write_comparison(folder, comparison, self.keys.plot_format)

    def report(self, board: Leaderboard) -> None:
        notes = self.sweep.absences()
        if self._is_new(self.sweep.path, [board.records, notes, self.drawn]):
            from stgk_cli.report import study

            with harmless("The report"):
                study.write_study(self.sweep.path, board, notes, self.keys.plot_format)
