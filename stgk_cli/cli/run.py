"""stgk run"""

from pathlib import Path

import click

from stgk_cli.cli.options import Request, from_option, overrides_argument, read_request
from stgk_cli.errors import InputError
from stgk_cli.reporting import terminal


@click.command()
@overrides_argument
@click.option("-m", "--multirun", is_flag=True, help="Sweep over comma-separated values.")
@from_option
@click.option(
    "-c", "--cfg", type=click.Choice(["job", "hydra", "all"]), help="Show the config and stop."
)
@click.option("--resolve", is_flag=True, hidden=True, expose_value=False)  # --cfg always does
def run(arguments: tuple[str, ...], multirun: bool, source: str | None, cfg: str | None) -> int:
    """Backtest a model, or sweep over many.

    Running again into the same hydra.run.dir or hydra.sweep.dir does only what is missing.

    \b
    Examples:
      stgk run kernel=shek dataset=chickenpox
      stgk run dataset=covid backtest=interpolation hydra.run.dir=outputs/gaps
      stgk run -m kernel=shek kernel.kappa=1,2,4
      stgk run -m kernel=shek,swek hydra/launcher=joblib hydra.launcher.n_jobs=2
      stgk run --from outputs/gaps seed=1
      stgk run dataset=wave --cfg job
    """
    request = read_request(arguments, source, multirun)
    from stgk_cli.experiment import composing

    config = (
        composing.first_job(request.overrides) if multirun else composing.compose(request.overrides)
    )
    if cfg:
        print(composing.as_yaml(config, cfg), end="")
        return 0
    sweeping = multirun or composing.preset_sweeps(config)
    unused, used = ("run", "sweep") if sweeping else ("sweep", "run")
    if f"hydra.{unused}.dir" in request.typed and f"hydra.{used}.dir" not in request.typed:
        raise InputError(
            f"A {used} takes its folder from hydra.{used}.dir, not hydra.{unused}.dir."
        )
    if "hydra/launcher" in request.typed and not sweeping:
        raise InputError("A launcher runs the jobs of a sweep. Add -m.")
    if sweeping:
        return _sweep(request)
    return _single(request, composing.as_dict(config), composing.chosen_folder(config, "run"))


def _single(request: Request, config: dict, chosen: str) -> int:
    from stgk_cli.experiment.run import run_job
    from stgk_cli.experiment.settle import require_used, settle
    from stgk_cli.reporting.summaries import show_run
    from stgk_cli.reporting.tracking import Tracker

    job, tracker = settle(config), Tracker()
    require_used(request.typed, [job.config])
    folder, results = run_job(job, Path(chosen) if chosen else None, request.name_keys, tracker)
    solver = f", {job.solver} solver" if job.solver else ""
    print(
        f"\n{job.data.name}, {job.config['backtest']['name']}, {len(results.windows)} windows"
        f"{solver}, fitted in {results.metrics['fit_seconds']:.1f} s\n"
    )
    show_run(folder.about()["name"], results, job.backtest, job.approximations)
    print(f"\nResults: {folder.path}")
    if tracker.run_id:
        print(f"MLflow:  run {tracker.run_id}; open it with 'stgk ui'")
    if results.failed:
        terminal.error(f"{len(results.failed)} windows failed: {results.failed[0].cause}")
    return 1 if results.failed else 0


def _sweep(request: Request) -> int:
    from stgk_cli.experiment.sweep import run_sweep
    from stgk_cli.reporting.summaries import show_comparison

    outcome = run_sweep(request.overrides, request.typed)
    for dataset, comparison in outcome.comparisons:
        print(f"\n{dataset}, best first\n")
        show_comparison(comparison)
    print(f"\nResults: {outcome.folder.path}")
    for failure in outcome.failures:
        terminal.error(failure)
    return 1 if outcome.failures else 0
