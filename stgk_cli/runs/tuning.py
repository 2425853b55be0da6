"""What a sweep by Optuna needs beyond Hydra's plug-in: its store, its study's name, its winner."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import yaml

from stgk_cli.config.overrides import key_of
from stgk_cli.errors import InputError, describe_error, notices
from stgk_cli.evaluation.leaderboard import Leaderboard
from stgk_cli.runtime.files import write_text
from stgk_cli.settings import Record, Settings

RESULTS = "optimization_results.yaml"


def create_storage(address: object) -> None:
    """Make the database, since Optuna 2 under SQLAlchemy 2 never commits a new one's version."""
    from optuna.storages import RDBStorage

    if not isinstance(address, str):
        return
    try:
        options = {"isolation_level": "AUTOCOMMIT"}
        RDBStorage(address, engine_kwargs=options, skip_compatibility_check=True)
    except Exception as error:
        raise InputError(
            f"Optuna cannot use hydra.sweeper.storage={address}: {describe_error(error)}\nName a "
            "new file in a folder that exists, such as sqlite:///study.db."
        ) from error


def study_name(overrides: Sequence[str], configs: Sequence[Record], versions: Settings) -> str:
    """Name a study by what it searches, so that the same call resumes it and no other does."""
    searched = sorted(x for x in overrides if not key_of(x).startswith("hydra"))
    text = json.dumps([searched, sorted(map(repr, configs)), versions], sort_keys=True)
    return "stgk-" + hashlib.sha256(text.encode()).hexdigest()[:12]


def name_the_winner(folder: Path, board: Leaderboard) -> None:
    """Make Optuna's file name the leaderboard's first model, with its chosen setting.

    Optuna names the lowest trial, which may be one lucky seed, or lie in another sweep's folder.
    """
    if not (path := folder / RESULTS).is_file():
        return
    results = yaml.safe_load(path.read_text())
    standings = [task.standings.get(row) for row in board.overall.index for task in board.tasks]
    trials = [x.trial for x in standings if x and x.trial.entries]
    if not trials or "best_params" not in results:
        return
    scores = trials[0].validations.fillna(trials[0].scores)
    settings = trials[0].entries[scores.idxmin()].config
    lowest = {"params": results["best_params"], "value": results["best_value"]}
    best = {}
    for key, value in lowest["params"].items():
        stored = settings.get(key, settings.get(f"{key}.name"))
        best[key] = value if str(stored) == str(value) else stored
    if best != lowest["params"]:
        results |= {"best_params": best, "best_value": float(scores.mean()), "lowest_trial": lowest}
        write_text(path, yaml.safe_dump(results, sort_keys=False))
        notices.warning(
            f"Optuna's lowest trial is not the leaderboard's first row. {RESULTS} names that row, "
            "and keeps the trial as lowest_trial."
        )
