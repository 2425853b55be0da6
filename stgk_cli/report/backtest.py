"""The report of one backtest: what it says, and which plots it has."""

from dataclasses import replace
from functools import partial

import numpy as np

from stgk_cli.errors import harmless
from stgk_cli.evaluation.results import Results
from stgk_cli.planning.job import Job
from stgk_cli.report import verdicts, warnings
from stgk_cli.runtime.background import meanwhile
from stgk_cli.store.run_folder import RunFolder

MOST_WINDOWS = 200  # to draw
FEWEST_WINDOWS = 60
MOST_CELLS = 200_000


def report_backtest(job: Job, folder: RunFolder, results: Results, in_sweep: bool) -> None:
    """Write a run's plots and its page. In a sweep, the helper may do that beside the next job."""
    # Matplotlib is slow to load.
    from stgk_cli.report.model_plots import forecast_map, model_plots
    from stgk_cli.report.reports import run_plots, write_run_report

    data = job.data
    about = folder.about()
    plots = []
    remarks = [verdicts.verdict(about["name"], results, job.backtest)] if results.fitted else []
    remarks += verdicts.signal_lines(results.weights) + verdicts.total_lines(results)
    remarks += warnings.of_backtest(job, results) + verdicts.run_remarks(results, job.backtest)
    remarks += [f"Data: {data.credit}"] if data.credit else []
    results = _thinned(results)
    if shown := len(results.windows) < job.backtest.windows and len(results.windows):
        remarks.append(f"The plots and the list of windows show {shown} evenly spread windows.")
    if results.fitted:
        plots = run_plots(about["name"], results, data.panel, data.graph, data.unit, data.areas)
        last = results.fitted[-1]
        known = job.backtest.split(data.panel, last.window, job.seed).train
        plots[1:1] = forecast_map(job, last.predictions, known, "The last window's forecast")
        with harmless("The model"):
            plots[1:1] = model_plots(job, known, last.fit, last.model)
    windows = [replace(x, model=None) for x in results.windows]  # a model cannot be sent
    write = partial(
        write_run_report,
        folder.path,
        about,
        replace(results, windows=windows),
        remarks,
        plots,
        job.plot_format,
    )
    if in_sweep and all(plot.portable for plot in plots):
        meanwhile(write)
    else:
        write()


def _thinned(results: Results) -> Results:
    """Keep evenly spread windows of a long test, the last among them. The metrics stay whole."""
    count = max(
        FEWEST_WINDOWS, MOST_CELLS * len(results.windows) // max(len(results.all_predictions), 1)
    )
    if len(results.windows) <= min(count, MOST_WINDOWS):
        return results
    places = np.linspace(0, len(results.windows) - 1, min(count, MOST_WINDOWS)).round().astype(int)
    windows = [replace(results.windows[place]) for place in places]
    baseline = results.baseline_predictions
    kept = baseline[baseline["window"].isin([x.window for x in windows])].reset_index(drop=True)
    return replace(results, windows=windows, baseline_predictions=kept)
