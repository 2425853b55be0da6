"""`stgk run -m`: many jobs, which are all checked first, then launched by Hydra, then compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from stgk_cli import compat
from stgk_cli.config import composing
from stgk_cli.config.call import Call
from stgk_cli.config.catalog import PACKAGED, Catalog
from stgk_cli.config.overrides import key_of, quote
from stgk_cli.config.schema import flatten
from stgk_cli.errors import StgkError, describe_error
from stgk_cli.evaluation.comparison import Comparison, compare, group_by_cells
from stgk_cli.evaluation.metrics import main_loss
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import require_used
from stgk_cli.report import terminal
from stgk_cli.runs.backtest import run_job
from stgk_cli.runs.folders import describe_job, resolve_beside
from stgk_cli.runs.naming import job_folder, new_folder
from stgk_cli.store.run_folder import RunFolder, entries_of
from stgk_cli.store.sweep_folder import SweepFolder
from stgk_cli.store.tracking import Tracker

# A job writes to its folder by name. Moving into it would only break relative paths.
OURS_TO_SET = ("hydra.sweep.dir", "hydra.job.chdir")


@dataclass
class SweepOutcome:
    folder: SweepFolder
    comparisons: list[tuple[str, Comparison]] = field(default_factory=list)  # with their data set
    failures: list[str] = field(default_factory=list)


def _resolve(call: Call, sweep: SweepFolder, swept: Sequence[str]) -> Job:
    """Resolve a job. If an earlier attempt has a run with the same swept values, resume that."""
    runs = sweep.runs() if sweep.exists() and compat.is_older(sweep.about()) else []
    values = {
        key: x for key, x in flatten(call.given).items() if key in swept and x not in (None, "auto")
    }
    alike = [
        run
        for run in runs
        if all(run.about()["settings"].get(k, x) == x for k, x in values.items())
    ]
    return resolve_beside(call, "run", alike)


def task(config: DictConfig) -> float:
    """One job of a sweep. It returns the main metric, which optimising sweepers minimise.

    Launchers pickle this function, so it stays at module level and reads the rest from disk.
    """
    terminal.show_notices()
    sweep = SweepFolder(Path(HydraConfig.get().sweep.dir))
    state, path = sweep.about(), None
    try:
        job = _resolve(composing.as_call(config), sweep, state["name_keys"])
        path = Path(HydraConfig.get().runtime.output_dir)
        if path == sweep.path:  # no hydra.sweep.subdir
            path = job_folder(sweep.path, job, state["name_keys"])
        tracker = Tracker(enabled=state["tracked"])
        parent = state["parents"].get(job.data.name)
        _, results = run_job(job, path, state["name_keys"], tracker, parent)
    except Exception as error:  # one failed job must not stop the others
        name = path.name if path else f"job {HydraConfig.get().job.num}"
        terminal.error(f"{name} failed; the other jobs go on.")
        sweep.record_failure(name, describe_error(error))
        return math.inf
    loss = main_loss(results.metrics)
    return math.inf if results.failed or loss is None else loss


def run_sweep(
    overrides: Sequence[str], typed: Sequence[str], catalog: Catalog = PACKAGED
) -> SweepOutcome:
    """`typed` are the keys that the user gave, as against those of a saved run."""
    base = composing.first_job(overrides, catalog)
    choices = composing.choices([*composing.preset_sweeps(base), *overrides], catalog)
    name_keys = [key for key, values in choices.items() if len(values) > 1]
    chosen = composing.chosen_folder(base, "sweep")

    configs, earlier = [], SweepFolder(Path(chosen or "unmade"))
    planned: dict[str, str] = {}  # each job's folder and data set
    for combination in composing.jobs_to_check(base, choices):
        call = composing.as_call(composing.compose(combination, catalog))
        job = _resolve(call, earlier, name_keys)
        configs.append(job.config)
        path = job_folder(earlier.path, job, name_keys)
        RunFolder(path).require_room_for(describe_job(job, name_keys, None))
        planned.setdefault(path.name, job.data.name)
    require_used(typed, configs)

    datasets = list(dict.fromkeys(planned.values()))
    sweep = SweepFolder(Path(chosen) if chosen else new_folder("-".join(["sweep", *datasets])))
    own = [override for override in overrides if key_of(override) not in OURS_TO_SET]
    outcome = SweepOutcome(sweep)
    with sweep.claimed(datasets, name_keys), Tracker().following_sweep(sweep):
        try:
            composing.launch(
                task, [*own, f"hydra.sweep.dir={quote(str(sweep.path.resolve()))}"], catalog
            )
        except StgkError:
            raise
        except Exception as error:  # a worker was killed, or the scheduler gave up
            outcome.failures.append(
                f"The launcher stopped: {describe_error(error)}\nTo do what is missing, run again "
                f"with hydra.sweep.dir={sweep.path}"
            )
        outcome.failures += sweep.failures()
        _compare_groups(outcome, list(planned))
        sweep.mark("failed" if outcome.failures else "finished")
    return outcome


def _compare_groups(outcome: SweepOutcome, planned: Sequence[str]) -> None:
    from stgk_cli.report.reports import write_comparison  # Matplotlib is slow to load

    sweep, order = outcome.folder, {name: position for position, name in enumerate(planned)}
    runs = sorted(sweep.runs(), key=lambda run: order.get(run.path.name, len(order)))
    for dataset in sweep.about()["parents"]:
        own = [run for run in runs if run.about()["experiment"] == dataset and run.has_results()]
        groups = group_by_cells([entry for entry in entries_of(own) if len(entry.predictions)])
        for number, group in enumerate(groups):
            try:
                comparison = compare(group)
            except StgkError as error:
                outcome.failures.append(str(error))
                continue
            write_comparison(sweep.comparisons_of(dataset, number), comparison)
            outcome.comparisons.append((dataset, comparison))
