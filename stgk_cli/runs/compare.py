"""`stgk compare`: ranking and testing saved runs."""

from collections.abc import Sequence
from pathlib import Path

from stgk_cli.errors import InputError
from stgk_cli.evaluation import comparison
from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.report.reports import write_comparison
from stgk_cli.runs.naming import new_folder
from stgk_cli.runs.saved import saved_runs
from stgk_cli.store.run_folder import entries_of


def compare_runs(
    references: Sequence[str], out: Path | None, *, loss: str, pointwise: bool, common: bool
) -> tuple[Comparison, Path]:
    """Compare the runs, and write the result to `out` or to a new folder, which is returned."""
    with saved_runs(references) as folders:
        entries = entries_of(folders)
        if loss == "total_wis":
            entries = [folder.of_totals(x) for folder, x in zip(folders, entries, strict=True)]
    result = comparison.compare(
        comparison.in_common(entries) if common else entries, loss, pointwise
    )
    if out and (out / "config.yaml").exists():
        raise InputError(f"{out} holds a run, whose report would be lost. Choose another --out.")
    write_comparison(folder := out or new_folder("compare"), result)
    return result, folder
