"""Between two fits of a long test, many windows are predicted and scored at once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from stgk_cli.data.panel import Cells
from stgk_cli.evaluation.predictions import score_windows
from stgk_cli.evaluation.results import WindowResult
from stgk_cli.evaluation.splits import Split
from stgk_cli.models.base import Fit, Model
from stgk_cli.planning.job import Job
from stgk_cli.runtime.costs import work_clock
from stgk_cli.runtime.threads import thread_count

BLOCK_CELLS = 200_000  # between two checkpoints
PART_CELLS = 25_000  # in one call of the model, so that its arrays stay in the cache
MANY_WINDOWS = 30  # a shorter test is saved window by window
RULED_OUT = "NLPD leaves out test values below 0, which the model ruled out"


def block_size(job: Job) -> int:
    """Give the most windows in a block."""
    has_paths = job.data.totals or (job.hub and job.hub.changes)
    if job.backtest.windows < MANY_WINDOWS or has_paths or not job.horizon:
        return 1
    return max(1, BLOCK_CELLS // (job.horizon * len(job.data.panel.nodes)))


def reserved_cells(job: Job) -> int:
    """Give the most cells of a test that takes several blocks, and 0 for any other."""
    if not 1 < block_size(job) < job.backtest.windows:
        return 0
    return job.backtest.windows * job.horizon * len(job.data.panel.nodes)


def _joined(splits: dict[int, Split]) -> Cells:
    cells = [split.cells for split in splits.values()]
    if len(cells) == 1:
        return replace(cells[0], window=next(iter(splits)))
    return Cells(
        np.concatenate([part.nodes for part in cells]),
        np.concatenate([part.steps for part in cells]),
        np.repeat([part.origin for part in cells], [len(part) for part in cells]),
    )


def run_block(job: Job, model: Model, fit: Fit, splits: dict[int, Split]) -> list[WindowResult]:
    """Predict windows that one pass serves. Other threads score a part while the next is made."""
    began = work_clock()
    windows = list(splits)
    size = 1
    if job.model.takes_blocks:
        size = max(1, PART_CELLS // (job.horizon * len(job.data.panel.nodes)))
    scoring = []
    with ThreadPoolExecutor(thread_count(4)) as threads:
        for start in range(0, len(windows), size):
            part = {window: splits[window] for window in windows[start : start + size]}
            cells = _joined(part)
            predictive = job.to_score(model.predict(cells))
            table = threads.submit(score_windows, part, cells, predictive, job.seed, job.levels)
            scoring.append((part, model.review(fit), table))

    results = []
    seconds = (work_clock() - began) / len(windows)
    for part, reviewed, table in scoring:
        predictions = table.result()
        lacks_density = predictions["log_density"].isna().to_numpy()
        stop = 0
        for window, split in part.items():
            rows = slice(stop, stop + len(split.y))
            stop = rows.stop
            flags = list(reviewed.flags)
            if (
                lacks_density[rows].any()
                and not lacks_density[rows].all()
                and RULED_OUT not in flags
            ):
                flags.append(RULED_OUT)
            window_fit = replace(reviewed, flags=flags)
            results.append(
                WindowResult(window, "ok", seconds, 0.0, window_fit, predictions.iloc[rows])
            )
    return results
