"""What a user should know before trusting a job's results."""

import pandas as pd

from stgk_cli.evaluation.results import Results
from stgk_cli.models.base import Fit
from stgk_cli.planning.job import Job
from stgk_cli.report import verdicts


def _approximations(job: Job) -> list[str]:
    return [f"Approximate: {reason}" for reason in job.model.approximations]


def of_backtest(job: Job, results: Results) -> list[str]:
    own = verdicts.run_warnings(results, job.backtest, job.data.panel, job.model.interval_cure)
    return _approximations(job) + own


def of_product(job: Job, table: pd.DataFrame, fit: Fit) -> list[str]:
    flags = [f"Flagged fit: {flag}." for flag in verdicts.with_cures(fit.flags)]
    flags += [f"Warning: {warning}." for warning in fit.warnings]
    intervals = verdicts.interval_warning(table, job.data.panel, job.model.interval_cure)
    return _approximations(job) + flags + intervals
