"""`stgk run -m`: many jobs, which are all checked first, then launched by Hydra, then compared."""

import math
from collections import defaultdict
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
from stgk_cli.errors import InputError, StgkError, describe_error, harmless
from stgk_cli.evaluation.comparison import Comparison, compare, group_by_cells
from stgk_cli.evaluation.leaderboard import Leaderboard, leaderboard
from stgk_cli.evaluation.losses import OBJECTIVES
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import require_used
from stgk_cli.report import terminal
from stgk_cli.report.leaderboard import write_leaderboard
from stgk_cli.runs.backtest import run_job
from stgk_cli.runs.folders import describe_job, resolve_beside
from stgk_cli.runs.naming import job_folder, new_folder
from stgk_cli.runtime.backend import share_gpus
from stgk_cli.store.run_folder import RunFolder, entries_of
from stgk_cli.store.sweep_folder import SweepFolder
from stgk_cli.store.tracking import Tracker

# A job writes to its folder by name. Moving into it would only break relative paths.
OURS_TO_SET = ("hydra.sweep.dir", "hydra.job.chdir")


@dataclass
class SweepOutcome:
    folder: SweepFolder
    comparisons: list[tuple[str, Comparison]] = field(default_factory=list)  # with their data set
    board: Leaderboard | None = None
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
    """One job of a sweep. It returns the objective, which optimising sweepers minimise.

    Launchers pickle this function, so it stays at module level and reads the rest from disk.
    """
    terminal.show_notices()
    share_gpus()
    sweep = SweepFolder(Path(HydraConfig.get().sweep.dir))
    state = sweep.about()
    path = None
    try:
        job = _resolve(composing.as_call(config), sweep, state["name_keys"])
        path = Path(HydraConfig.get().runtime.output_dir)
        if path == sweep.path:  # no hydra.sweep.subdir
            path = job_folder(sweep.path, job, state["name_keys"])
        tracker = Tracker(enabled=state["tracked"])
        parent = state["parents"].get(job.data.name)
        _, results = run_job(job, path, state["name_keys"], tracker, parent)
    except Exception as error:  # one failed job must not stop the others
        if path is None and any(x.endswith(_reason(error)) for x in state["refused"]):
            return math.inf
        name = path.name if path else f"job {HydraConfig.get().job.num}"
        terminal.error(f"{name} failed; the other jobs go on.")
        sweep.record_failure(name, describe_error(error))
        return math.inf
    return results.to_minimise()


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())


def _refusals(
    refused: Sequence[tuple[Sequence[str], InputError]],
    accepted: Sequence[Sequence[str]],
    swept: Sequence[str],
) -> list[str]:
    """Word the refusals of some combinations. A value that no job can take stops the sweep."""
    usable = {x for job in accepted for x in job}
    by_reason = defaultdict(list)
    for job, error in refused:
        if not set(job) <= usable:
            raise error
        by_reason[_reason(error)].append([x.replace("'", "") for x in job if key_of(x) in swept])
    shared = {
        why: [x for x in jobs[0] if all(x in job for job in jobs)]
        for why, jobs in by_reason.items()
    }
    return [f"{' '.join(keys) or 'some jobs'}: {why}" for why, keys in shared.items()]


def _create_storage(address: object) -> None:
    """Make the database, since Optuna 2 under SQLAlchemy 2 never commits a new one's version."""
    from optuna.storages import RDBStorage

    try:
        if isinstance(address, str):
            RDBStorage(
                address,
                engine_kwargs={"isolation_level": "AUTOCOMMIT"},
                skip_compatibility_check=True,
            )
    except Exception as error:
        raise InputError(
            f"Optuna cannot use hydra.sweeper.storage={address}: {describe_error(error)}\nName a "
            "new file in a folder that exists, such as sqlite:///study.db."
        ) from error


def run_sweep(
    overrides: Sequence[str], typed: Sequence[str], catalog: Catalog = PACKAGED
) -> SweepOutcome:
    """`typed` are the keys that the user gave, as against those of a saved run."""
    base = composing.first_job(overrides, catalog)
    choices = composing.choices([*composing.preset_sweeps(base), *overrides], catalog)
    name_keys = [key for key, values in choices.items() if len(values) > 1]
    if "objective" in name_keys:
        raise InputError(
            "A sweep has one objective. To rank its runs by another: stgk compare --loss."
        )
    chosen = composing.chosen_folder(base, "sweep")

    configs = []
    earlier = SweepFolder(Path(chosen or "unmade"))
    planned: dict[str, str] = {}  # each job's folder and data set
    accepted = []
    refused = []
    for combination in composing.jobs_to_check(base, choices):
        call = composing.as_call(composing.compose(combination, catalog))
        try:
            job = _resolve(call, earlier, name_keys)
        except InputError as error:
            refused.append((combination, error))
            continue
        accepted.append(combination)
        configs.append(job.config)
        path = job_folder(earlier.path, job, name_keys)
        RunFolder(path).require_room_for(describe_job(job, name_keys, None))
        planned.setdefault(path.name, job.data.name)
    refusals = _refusals(refused, accepted, name_keys)
    require_used(typed, configs)
    if storage := base.hydra.sweeper.get("storage"):
        _create_storage(storage)

    datasets = list(dict.fromkeys(planned.values()))
    sweep = SweepFolder(Path(chosen) if chosen else new_folder("-".join(["sweep", *datasets])))
    own = [override for override in overrides if key_of(override) not in OURS_TO_SET]
    launcher = base.hydra.launcher
    asked = any(launcher.get(key) for key in ("gpus_per_node", "gpus_per_task", "gres"))
    if "gres" in launcher and not asked and any(x["device"] == "gpu" for x in configs):
        own.append("hydra.launcher.gpus_per_node=1")  # or Slurm would give the jobs none
    outcome = SweepOutcome(sweep)
    with sweep.claimed(datasets, name_keys, refusals), Tracker().following_sweep(sweep):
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
        outcome = _compared(outcome, list(planned), base.objective, base.plot_format)
        sweep.mark("failed" if outcome.failures else "finished")
    return outcome


def _compared(
    outcome: SweepOutcome, planned: Sequence[str], objective: str, plot_format: str
) -> SweepOutcome:
    """Write the leaderboard, the report, and the tests of all pairs."""
    from stgk_cli.report import study  # Matplotlib is slow to load

    sweep = outcome.folder
    order = {name: position for position, name in enumerate(planned)}
    runs = sorted(sweep.runs(), key=lambda run: order.get(run.path.name, len(order)))
    groups = []
    comparisons = []
    failures = list(outcome.failures)
    for dataset in sweep.about()["parents"]:
        own = [run for run in runs if run.about()["experiment"] == dataset and run.has_results()]
        for number, group in enumerate(
            group_by_cells([x for x in entries_of(own) if len(x.predictions)])
        ):
            try:
                comparison = compare(group, OBJECTIVES[objective])
            except StgkError as error:
                failures.append(str(error))
                continue
            study.write_comparison(sweep.comparisons_of(dataset, number), comparison, plot_format)
            comparisons.append((dataset, comparison))
            groups.append(group)
    board = leaderboard(groups, OBJECTIVES[objective]) if groups else None
    if board:
        write_leaderboard(sweep.path, board, sweep.absences())
        with harmless("The report"):
            study.write_study(sweep.path, board, sweep.absences(), plot_format)
    return SweepOutcome(sweep, comparisons, board, failures)
