"""What a user should know before trusting a job's results."""

from stgk_cli.evaluation.product import Product
from stgk_cli.evaluation.results import Results
from stgk_cli.models.base import Fit
from stgk_cli.planning.job import Job
from stgk_cli.report import parameters, records, verdicts


def _approximations(job: Job) -> list[str]:
    return [f"Approximate: {reason}" for reason in job.model.approximations]


def of_backtest(job: Job, results: Results) -> list[str]:
    of_results = verdicts.run_warnings(
        results, job.backtest, job.data.panel, job.model.interval_cure
    )
    fits = [window.fit for window in results.fitted]
    white = parameters.white_noise_warning(fits[-1]) if fits else []
    return _approximations(job) + parameters.bound_lines(fits) + white + of_results


def of_fit(job: Job, fit: Fit) -> list[str]:
    flags = [f"Flagged fit: {flag}." for flag in verdicts.with_cures(fit.flags)]
    flags += [f"Warning: {warning}." for warning in fit.warnings]
    # Of the many parameters of `layered`, one at a bound only switches a part off.
    bounds = [] if job.model.is_layered else parameters.bound_lines([fit])
    return _approximations(job) + flags + bounds + parameters.white_noise_warning(fit)


def of_product(job: Job, product: Product) -> list[str]:
    intervals = verdicts.interval_warning(product.table, job.data.panel, job.model.interval_cure)
    return of_fit(job, product.fit) + of_record(job, product) + intervals


def of_record(job: Job, product: Product) -> list[str]:
    """Warn of what a forecast's replay or a fill's check has shown."""
    if job.command == "forecast":
        return records.warnings_of_forecast(product.checked)
    return records.warnings_of_fill(product.checked, job.data.panel)
