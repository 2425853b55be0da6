"""`stgk reproduce study.zip`: running a bundle's jobs again, and checking its figures."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from stgk_cli import __version__, compat
from stgk_cli.config import composing
from stgk_cli.config.catalog import PACKAGED, Catalog
from stgk_cli.config.saved import on_top_of
from stgk_cli.config.schema import check_values, flatten
from stgk_cli.errors import InputError, abridge, noticed, notices
from stgk_cli.evaluation.origins import Origin
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import resolve_job
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.runs.backtest import run_job
from stgk_cli.runs.folders import describe_job
from stgk_cli.runs.naming import job_folder, new_folder
from stgk_cli.runs.study import SweepOutcome, TableKeys, conclude
from stgk_cli.settings import Record
from stgk_cli.store.bundle import DATA, Bundle, read_bundle, require_inside
from stgk_cli.store.data_files import hash_of, map_texts
from stgk_cli.store.sweep_folder import SweepFolder
from stgk_cli.store.tracking import Tracker

TOLERANCE = 1e-3  # of a figure; another machine's rounding moves an optimiser by less
NAMES = ["task", "model"]
UNCHECKED = ["chosen", "among_best", "preprocessing", "seconds", "peak_gb", "against", "p_against"]
SHARES = ["skill", "coverage95"]  # whose tolerance is absolute, since they may be near 0


@dataclass(frozen=True)
class Repeated:
    """A bundle's sweep as it came out here, and each figure beside the bundle's."""

    outcome: SweepOutcome
    figures: pd.DataFrame


def repeat_bundle(path: Path, out: Path | None, data: Path | None, trust_code: bool) -> Repeated:
    """Check a bundle and its data, and only then run its jobs into a new folder."""
    bundle = read_bundle(path)
    theirs = _their_table(bundle, path)
    keys = _table_keys(bundle, path)
    if out and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty. Choose a new folder.")
    if any(job.get("code") for job in bundle.manifest["jobs"]) and not trust_code:
        raise InputError(
            f"{path} needs its authors' code, which could do anything on this machine. Read what "
            "is under code/ in it, and then add --trust-code."
        )
    if (version := bundle.manifest["versions"].get("stgk")) != __version__:
        notices.warning(f"The bundle was made with stgk {version}, and this is {__version__}.")
    with TemporaryDirectory() as scratch, noticed(shown=False):
        bundle.unpack(Path(scratch))
        datasets = [job.data.name for job, _ in _jobs(bundle, Path(scratch), data)]

    sweep = SweepFolder(out or new_folder(f"reproduce-{path.stem}"))
    unpacked = sweep.path.resolve() / "bundle"
    bundle.unpack(unpacked)
    swept = list(dict.fromkeys(x for job in bundle.manifest["jobs"] for x in job["name_keys"]))
    with sweep.claimed(list(dict.fromkeys(datasets)), swept, []), Tracker().following_sweep(sweep):
        planned = []
        for job, name_keys in _jobs(bundle, unpacked, data):
            folder = job_folder(sweep.path, job, name_keys)
            about = sweep.about()
            tracker = Tracker(enabled=about["tracked"])
            run_job(job, folder, name_keys, tracker, about["parents"][job.data.name])
            planned.append(folder.name)
        outcome = conclude(SweepOutcome(sweep), planned, keys)
    figures = _side_by_side(theirs, _table((sweep.path / "leaderboard.csv").read_bytes()))
    write_csv(sweep.path / "reproduced.csv", figures)
    return Repeated(outcome, figures)


def _table(content: bytes) -> pd.DataFrame:
    table = pd.read_csv(
        io.BytesIO(content), dtype=dict.fromkeys(NAMES, str), keep_default_na=False, na_values=[""]
    )
    return table.drop(columns=UNCHECKED, errors="ignore").set_index(NAMES).astype(float)


def _their_table(bundle: Bundle, path: Path) -> pd.DataFrame:
    try:
        table = _table(bundle.members["leaderboard.csv"])
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged: its leaderboard.csv is no leaderboard.") from error
    if table.empty or not table.index.is_unique or "mae" not in table:
        raise InputError(f"{path} is damaged: its leaderboard.csv is no leaderboard.")
    return table


def _table_keys(bundle: Bundle, path: Path) -> TableKeys:
    stored = bundle.manifest["table"]
    keys = TableKeys(**{x.name: stored[x.name] for x in fields(TableKeys) if x.name in stored})
    check_values(
        {
            "objective": keys.objective,
            "plot_format": keys.plot_format,
            "leaderboard.metrics": keys.metrics,
        }
    )
    return keys


def _data_folder(bundle: Bundle, unpacked: Path, given: Path | None) -> Path:
    """Find the folder of the study's data files, and refuse any other data than it had."""
    hashes = bundle.manifest["data"]
    folder = (given or Path.cwd()).resolve()
    if given is None and any(name.startswith("data/") for name in bundle.members):
        folder = unpacked / "data"
    if absent := [name for name in hashes if not (folder / name).is_file()]:
        raise InputError(
            f"The study read {abridge(absent, 3)}, which the bundle does not hold. Put that in "
            "the working folder, or name its folder with --data."
        )
    if other := [name for name, digest in hashes.items() if hash_of(folder / name) != digest]:
        raise InputError(
            f"{abridge(other, 3)} is not the data that the study read: its hash differs."
        )
    return folder


def _jobs(bundle: Bundle, unpacked: Path, data: Path | None) -> Iterator[tuple[Job, Sequence[str]]]:
    """Resolve each job as `--from` would, and give it with the keys that its name shows."""
    folder = _data_folder(bundle, unpacked, data)

    def located(text: str) -> str:
        if not text.startswith(DATA):
            return text
        require_inside(text.removeprefix(DATA), "The bundle")
        return str(folder / text.removeprefix(DATA))

    for record in map_texts(bundle.manifest["jobs"], located):
        catalog = Catalog(unpacked / record["code"]) if record.get("code") else PACKAGED
        job = _resolved(record, catalog)
        about = describe_job(job, record["name_keys"], None)
        if about["data_hash"] != record["data_hash"] and not about["synthetic"]:
            raise InputError(
                f"{job.data.name} is not the data that the study read: its hash differs."
            )
        yield job, record["name_keys"]


def _resolved(record: Record, catalog: Catalog) -> Job:
    try:
        saved = compat.repeated(record["config"], record, [], catalog)
        origin = Origin(**record["origin"])
        flatten(saved)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError("The bundle is damaged: a job's config is incomplete.") from error
    saved["device"] = "auto"  # this machine may have no GPU
    config = composing.compose(on_top_of(saved, [], catalog), catalog)
    call = composing.as_call(config, [], saved["derived"])
    return resolve_job(replace(call, origin=origin, stand_ins=compat.stand_ins(record)))


def _side_by_side(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each figure that either table has, and tell whether they agree."""
    theirs, ours = theirs.align(ours[ours.columns.intersection(theirs.columns)])
    sizes = theirs.abs().assign(**dict.fromkeys(SHARES, 1.0), sd=theirs["mae"].abs())
    parts = {"bundle": theirs, "here": ours, "size": sizes[theirs.columns]}
    table = pd.DataFrame({name: part.stack(future_stack=True) for name, part in parts.items()})
    table = table.dropna(subset=["bundle", "here"], how="all").rename_axis([*NAMES, "figure"])
    difference = np.abs(table["here"] - table["bundle"])
    agrees = difference <= TOLERANCE * table.pop("size") + 1e-12
    return table.assign(agrees=agrees).reset_index()
