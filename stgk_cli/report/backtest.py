"""The report of one backtest: what it says, and which plots it has."""

from dataclasses import replace
from functools import partial

from stgk_cli.errors import harmless
from stgk_cli.evaluation.results import Results
from stgk_cli.planning.job import Job
from stgk_cli.report import verdicts, warnings
from stgk_cli.runtime.background import meanwhile
from stgk_cli.store.run_folder import RunFolder


def report_backtest(job: Job, folder: RunFolder, results: Results, in_sweep: bool) -> None:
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
