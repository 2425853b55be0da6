"""`stgk compare`: the leaderboard of saved runs, and the tests of each pair."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stgk_cli.errors import InputError, harmless
from stgk_cli.evaluation.comparison import (
    Comparison,
    compare,
    group_by_cells,
    in_common,
    require_same_cells,
)
from stgk_cli.evaluation.leaderboard import Leaderboard, leaderboard
from stgk_cli.evaluation.losses import OBJECTIVES
from stgk_cli.report import study
from stgk_cli.report.leaderboard import write_leaderboard
from stgk_cli.runs.naming import new_folder
from stgk_cli.runs.saved import saved_runs
from stgk_cli.settings import Record
from stgk_cli.store.run_folder import entries_of
from stgk_cli.store.sweep_folder import SweepFolder


@dataclass(frozen=True, kw_only=True)
class Compared:
    """What `stgk compare` found."""

    folder: Path
    board: Leaderboard
    comparisons: list[Comparison]  # one for each set of test cells
    notes: list[str]
    content: Record  # of comparison.json


def compare_runs(
    references: Sequence[str],
    out: Path | None,
    *,
    loss: str | None,
    pointwise: bool,
    common: bool,
    by: Sequence[str] = (),
    metrics: Sequence[str] | None = None,
    against: str | None = None,
) -> Compared:
    """Compare the runs, and write the result to `out` or to a new folder."""
    if out and (out / "config.yaml").exists():
        raise InputError(f"{out} holds a run, whose report would be lost. Choose another --out.")
    with saved_runs(references) as folders:
        entries = entries_of(folders)
        if loss == "total_wis":
            entries = [folder.of_totals(x) for folder, x in zip(folders, entries, strict=True)]
    groups = [in_common(entries)] if common else group_by_cells(entries)
    if len(groups) == len(references) == len(entries):  # no two of them can be compared
        require_same_cells(entries, ", or use --common")
    objective = entries[0].metrics.get("objective", "mae")
    comparisons = [compare(group, loss or OBJECTIVES[objective], pointwise) for group in groups]
    board = leaderboard(groups, loss or OBJECTIVES[objective], by, metrics, against)
    sweeps = [SweepFolder(Path(reference)) for reference in references]
    notes = [line for sweep in sweeps if sweep.exists() for line in sweep.absences()]
    parts = [x.as_json() for x in comparisons]
    content = parts[0] | {"leaderboard": board.records}
    for key in ("runs", "tests"):
        content[key] = [x | {"group": k + 1} for k, part in enumerate(parts) for x in part[key]]
    folder = out or new_folder("compare")
    plot_format = entries[0].config.get("plot_format", "png")
    study.write_pairs(folder, content)
    write_leaderboard(folder, board, notes)
    if not SweepFolder(folder).exists():  # a sweep's own are for its own objective
        _write_comparisons(folder, comparisons, plot_format)
    with harmless("The report"):
        further = (
            study.pair_sections(folder, comparisons[0], plot_format) if len(groups) == 1 else []
        )
        study.write_study(folder, board, notes, plot_format, further)
    return Compared(
        folder=folder, board=board, comparisons=comparisons, notes=notes, content=content
    )


def _write_comparisons(folder: Path, comparisons: Sequence[Comparison], plot_format: str) -> None:
    """Write each set of test cells under comparisons/, as a sweep does."""
    seen: Counter[str] = Counter()
    for comparison in comparisons:
        config = comparison.entries[0].config
        dataset = Path(config.get("dataset.path") or config["dataset"]).name
        place = SweepFolder(folder).comparisons_of(dataset, seen[dataset])
        study.write_comparison(place, comparison, plot_format)
        seen[dataset] += 1
