"""`stgk run -m`: many jobs, which are all checked first, then launched by Hydra, then compared."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from stgk_cli import compat
from stgk_cli.config import composing
from stgk_cli.config.call import Call
from stgk_cli.config.callbacks import CALLBACK_FOLDER
from stgk_cli.config.catalog import PACKAGED, Catalog
from stgk_cli.config.overrides import key_of, quote
from stgk_cli.config.schema import flatten
from stgk_cli.errors import InputError, StgkError, describe_error
from stgk_cli.evaluation.objectives import stored_objective
from stgk_cli.evaluation.versions import versions_of
from stgk_cli.loading.graph import GRAPH_KEYS
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import require_used
from stgk_cli.report import terminal
from stgk_cli.runs import tuning
from stgk_cli.runs.backtest import is_done, run_job
from stgk_cli.runs.folders import describe_job, resolve_beside
from stgk_cli.runs.naming import job_folder, new_folder
from stgk_cli.runs.study import SweepOutcome, TableKeys, conclude
from stgk_cli.runtime.backend import share_gpus
from stgk_cli.settings import Record
from stgk_cli.store.run_folder import RunFolder
from stgk_cli.store.sweep_folder import SweepFolder
from stgk_cli.store.tracking import Tracker

# A job writes to its folder by name. Moving into it would only break relative paths.
OURS_TO_SET = ("hydra.sweep.dir", "hydra.job.chdir")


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
    return resolve_beside(_with_its_graph_keys(call, "graph" in swept), "run", alike)


def _with_its_graph_keys(call: Call, graphs_differ: bool) -> Call:
    """Drop a path that is meant for the sweep's other graphs."""
    if graphs_differ and call.config.graph.name not in (*GRAPH_KEYS, "auto"):
        return call.with_keys({"graph.path": None})
    return call


@dataclass(frozen=True)
class _Finished:
    """A job whose folder already holds all that it would write."""

    folder: RunFolder
    about: Record
    code_files: Mapping[Path, Path]

    def catch_up(self, tracker: Tracker) -> None:
        """Record the name that this call gives its row, and log it if MLflow lacks it."""
        self.folder.keep_origin(self.about, self.code_files)
        tracker.catch_up(self.folder)


def task(config: DictConfig) -> float:
    """Run one job of a sweep, and give the objective, which optimising sweepers minimise.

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
        folder = RunFolder(path)
        if is_done(job, folder):
            about = describe_job(job, state["name_keys"], parent)
            folder.require_room_for(about)
            _Finished(folder, about, job.code_files).catch_up(tracker)
            return stored_objective(folder.metrics())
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


@dataclass
class _Checked:
    """What resolving every job of a sweep has shown."""

    configs: list[Record] = field(default_factory=list)
    folders: dict[str, str] = field(default_factory=dict)  # each job's, with its data set
    versions: dict[str, str] = field(default_factory=dict)
    refusals: list[str] = field(default_factory=list)
    finished: list[_Finished] = field(default_factory=list)


def _check_jobs(
    jobs: Iterable[Sequence[str]], catalog: Catalog, sweep: SweepFolder, swept: Sequence[str]
) -> _Checked:
    """Resolve every job before the first one starts, so that a mistake costs nothing."""
    checked = _Checked()
    accepted = []
    refused = []
    for overrides in jobs:
        call = composing.as_call(composing.compose(overrides, catalog))
        try:
            job = _resolve(call, sweep, swept)
        except InputError as error:
            refused.append((overrides, error))
            continue
        accepted.append(overrides)
        folder = RunFolder(job_folder(sweep.path, job, swept))
        about = describe_job(job, swept, None)
        folder.require_room_for(about)
        if is_done(job, folder):
            checked.finished.append(_Finished(folder, about, job.code_files))
        checked.configs.append(job.config)
        checked.folders.setdefault(folder.path.name, job.data.name)
        checked.versions |= versions_of(job.settings)
    checked.refusals = _refusals(refused, accepted, swept)
    return checked


def _needs_launching(base: DictConfig, checked: _Checked) -> bool:
    """Tell whether Hydra has anything to do. A finished grid need not wait in a cluster's queue."""
    hydra_writes = base.hydra.callbacks or base.hydra.output_subdir is not None
    if hydra_writes or not composing.is_grid(base) or not composing.jobs_name_folders(base):
        return True
    return len(checked.finished) < len(checked.configs)


def _launch(
    overrides: Sequence[str], base: DictConfig, catalog: Catalog, sweep: SweepFolder, on_gpu: bool
) -> list[str]:
    """Have Hydra run the jobs. Give the launcher's failure, if it has one."""
    overrides = [override for override in overrides if key_of(override) not in OURS_TO_SET]
    overrides.append(f"hydra.sweep.dir={quote(str(sweep.path.resolve()))}")
    launcher = base.hydra.launcher
    has_gpus = any(launcher.get(key) for key in ("gpus_per_node", "gpus_per_task", "gres"))
    if "gres" in launcher and on_gpu and not has_gpus:
        overrides.append("hydra.launcher.gpus_per_node=1")  # or Slurm would give the jobs none
    if base.hydra.callbacks and base.hydra.output_subdir is None:
        overrides.append(f"hydra.output_subdir={CALLBACK_FOLDER}/${{hydra.job.num}}")
    try:
        composing.launch(task, overrides, catalog)
    except StgkError:
        raise
    except Exception as error:  # a worker was killed, or the scheduler gave up
        return [
            f"The launcher stopped: {describe_error(error)}\nTo do what is missing, run again "
            f"with hydra.sweep.dir={sweep.path}"
        ]
    return []


def run_sweep(
    overrides: Sequence[str], typed: Sequence[str], catalog: Catalog = PACKAGED
) -> SweepOutcome:
    """Check all jobs, launch them, and compare them. `typed` are the keys that the user gave."""
    base = composing.first_job(overrides, catalog)
    choices = composing.choices([*composing.preset_sweeps(base), *overrides], catalog)
    swept = [key for key, values in choices.items() if len(values) > 1]
    if "objective" in swept:
        raise InputError(
            "A sweep has one objective. To rank its runs by another: stgk compare --loss."
        )
    for key in (key for key in swept if key.startswith("leaderboard.")):
        raise InputError(f"A sweep has one {key}. Write a list in brackets, such as [mae,crps].")
    chosen = composing.chosen_folder(base, "sweep")
    earlier = SweepFolder(Path(chosen or "unmade"))
    checked = _check_jobs(composing.jobs_to_check(base, choices), catalog, earlier, swept)
    require_used([key for key in typed if not key.startswith("leaderboard.")], checked.configs)
    if storage := base.hydra.sweeper.get("storage"):
        tuning.create_storage(storage)
        if not base.hydra.sweeper.study_name:
            name = tuning.study_name(overrides, checked.configs, checked.versions)
            overrides = [*overrides, f"hydra.sweeper.study_name={name}"]

    datasets = list(dict.fromkeys(checked.folders.values()))
    sweep = SweepFolder(Path(chosen) if chosen else new_folder("-".join(["sweep", *datasets])))
    given = composing.as_dict(base)
    keys = TableKeys(objective=base.objective, plot_format=base.plot_format, **given["leaderboard"])
    on_gpu = any(config["device"] == "gpu" for config in checked.configs)
    with sweep.claimed(datasets, swept, checked.refusals), Tracker().following_sweep(sweep):
        sweep.name_versions(checked.versions)
        failures = []
        if _needs_launching(base, checked):
            failures = _launch(overrides, base, catalog, sweep, on_gpu)
        else:
            tracker = Tracker(enabled=sweep.about()["tracked"])
            for finished in checked.finished:
                finished.catch_up(tracker)
        outcome = conclude(SweepOutcome(sweep, failures=failures), list(checked.folders), keys)
        if outcome.board:
            tuning.name_the_winner(sweep.path, outcome.board)
        return outcome
