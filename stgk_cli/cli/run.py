"""stgk run"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import click
import yaml

from stgk_cli.cli.options import (
    Request,
    config_options,
    explain_option,
    read_request,
    resolve_request,
)
from stgk_cli.errors import InputError, require_choice
from stgk_cli.report import terminal
from stgk_cli.runtime.background import helping
from stgk_cli.runtime.lazy import load
from stgk_cli.store.connection import import_store

if TYPE_CHECKING:
    from omegaconf import DictConfig


def _no_info(context: click.Context, option: click.Parameter, value: str | None) -> None:
    if value:
        raise InputError(
            "In place of Hydra's --info, use --cfg all for the config, --explain for what would be "
            "chosen, or stgk list for the options."
        )


@click.command()
@config_options
@explain_option
@click.option("-m", "--multirun", is_flag=True, help="Sweep over comma-separated values.")
@click.option(
    "-c", "--cfg", type=click.Choice(["job", "hydra", "all"]), help="Show the config and stop."
)
@click.option("-p", "--package", metavar="GROUP", help="With --cfg, show only this group.")
@click.option(
    "-i",
    "--info",
    is_flag=False,
    flag_value="all",
    hidden=True,
    expose_value=False,
    callback=_no_info,
)
@click.option("--resolve", is_flag=True, hidden=True, expose_value=False)  # --cfg always does
def run(
    arguments: tuple[str, ...],
    multirun: bool,
    source: str | None,
    config_dir: str | None,
    cfg: str | None,
    package: str | None,
    explain: bool,
) -> int:
    """Backtest a model, or sweep over many.

    Running again into the same hydra.run.dir or hydra.sweep.dir does only what is missing.

    \b
    Examples:
      stgk run kernel=shek dataset=chickenpox
      stgk run dataset=covid backtest=interpolation hydra.run.dir=outputs/gaps
      stgk run -m kernel=shek kernel.kappa=1,2,4
      stgk run -m kernel=shek,swek hydra/launcher=joblib hydra.launcher.n_jobs=2
      stgk run --from outputs/gaps seed=1
      stgk run --config-dir docs/examples kernel=example
      stgk run dataset=wave --cfg job
    """
    request = read_request(arguments, source, config_dir, multirun)
    if not (cfg or explain):
        warm_ups = import_store, partial(load, "stgk_cli.store.tracking")
        click.get_current_context().with_resource(helping(*warm_ups))
    from stgk_cli.config import composing

    compose = composing.first_job if multirun else composing.compose
    config = compose(request.overrides, request.catalog)
    if cfg:
        return _show_config(config, cfg, package)
    if package:
        raise InputError(f"--package goes with --cfg, as in: --cfg job --package {package}")
    sweeping = multirun or composing.preset_sweeps(config)
    unused, used = ("run", "sweep") if sweeping else ("sweep", "run")
    if f"hydra.{unused}.dir" in request.typed and f"hydra.{used}.dir" not in request.typed:
        raise InputError(
            f"A {used} takes its folder from hydra.{used}.dir, not hydra.{unused}.dir."
        )
    if "hydra/launcher" in request.typed and not sweeping:
        raise InputError("A launcher runs the jobs of a sweep. Add -m.")
    if explain:
        return _explain(request, config)
    return _sweep(request) if sweeping else _single(request, config)


def _show_config(config: "DictConfig", part: str, package: str | None) -> int:
    from stgk_cli.config import composing
    from stgk_cli.planning.applicable import applicable_config

    shown = {} if part == "hydra" else applicable_config(composing.as_call(config))
    shown |= {} if part == "job" else yaml.safe_load(composing.hydra_yaml(config))
    for name in package.split(".") if package else ():
        require_choice("--package", name, shown if isinstance(shown, dict) else ())
        shown = shown[name]
    print(yaml.safe_dump(shown, sort_keys=False, allow_unicode=True), end="")
    return 0


def _explain(request: Request, config: "DictConfig") -> int:
    """Say what would be chosen and why, without fitting."""
    from stgk_cli.config import composing
    from stgk_cli.report.summaries import show_explanation

    overrides = [*composing.preset_sweeps(config), *request.overrides]
    jobs = list(composing.jobs_to_check(config, composing.choices(overrides, request.catalog)))
    for job_overrides in jobs:
        if len(jobs) > 1:  # a key of a sweep need only apply to some of its jobs
            print(
                "\n" + " ".join(x for x in job_overrides if not all(x in other for other in jobs))
            )
            request = replace(request, typed=[])
        job = resolve_request(request, composing.compose(job_overrides, request.catalog), "run")[0]
        show_explanation(job.explanation)
    return 0


def _single(request: Request, config: "DictConfig") -> int:
    """Carry out one backtest, show it, and give the exit status."""
    from stgk_cli.config.callbacks import calling_back
    from stgk_cli.report import warnings
    from stgk_cli.report.summaries import show_run
    from stgk_cli.runs.backtest import run_job
    from stgk_cli.runs.folders import describe_job, folder_for
    from stgk_cli.store.tracking import Tracker

    tracker = Tracker()
    job, path = resolve_request(request, config, "run")
    path = folder_for(job, path, describe_job(job, request.name_keys, None)).path
    with calling_back(config, path) as returned:
        folder, results = run_job(job, path, request.name_keys, tracker)
        returned.return_value = results.to_minimise()
    solver = f", {job.model.solver} solver" if job.model.solver else ""
    print(
        f"\n{job.data.name}, {job.config['backtest']['name']}, {len(results.windows)} windows"
        f"{solver}, fitted in {results.metrics['fit_seconds']:.1f} s\n"
    )
    show_run(folder.about()["name"], results, job.backtest, warnings.of_backtest(job, results))
    print(f"\nResults: {folder.path}")
    if tracker.run_id:
        print(f"MLflow:  run {tracker.run_id}; open it with 'stgk ui'")
    if results.failed:
        terminal.error(f"{len(results.failed)} windows failed: {results.failed[0].cause}")
    return 1 if results.failed else 0


def _sweep(request: Request) -> int:
    from stgk_cli.report.leaderboard import show_leaderboard
    from stgk_cli.runs.sweep import run_sweep

    outcome = run_sweep(request.overrides, request.typed, request.catalog)
    if outcome.board:
        show_leaderboard(outcome.board, outcome.folder.absences())
    print(f"\nResults: {outcome.folder.path}")
    for failure in outcome.failures:
        terminal.error(failure)
    return 1 if outcome.failures else 0
