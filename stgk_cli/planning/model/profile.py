"""Planning `model.profile`, which `auto` takes where the training data shows that it helps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import InputError, notices, require_choice
from stgk_cli.loading.data import Data
from stgk_cli.models.baselines.linear import MOST_HARMONICS, smoothed
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.profiles import Profile, profile_periods
from stgk_cli.models.wrappers.transformed import guess_transform
from stgk_cli.planning.task.workload import Workload
from stgk_cli.settings import Record, Settings
from stgk_cli.store.parameters import saved_model

FEWEST_PERIODS = 2  # for a profile at all
FEWEST_DAYS = 10  # for `auto`, which must see a week and some days to judge by
LEAST_GAIN = 0.02  # the share of the error that `auto` wants a profile to take off
GAIN_FOR_WEATHER = 0.25  # and further, times the share of the variance that the profile leaves
MOST_NODES = 60  # to judge by
MOST_DAYS = 28


def periods_of(call: Call, data: Data) -> tuple[int, ...]:
    """Give the profile's periods: a day and a week, or else the one that the call names."""
    named = call.config.model.period or call.config.kernel.period
    period = data.period or (named[0] if isinstance(named, list) else named)
    return profile_periods(data.panel, period)


def _first_training(call: Call, data: Data, workload: Workload) -> Panel:
    if workload.backtest is None:
        return data.panel
    return workload.backtest.split(data.panel, 0, call.config.seed).train


def _obstacle(call: Call, data: Data, workload: Workload, likelihood: str) -> str:
    """Say why there can be no profile, if there cannot."""
    if not workload.horizon or workload.command == "sample":
        return "it is for forecasts"
    if likelihood != "gaussian":
        return "it needs likelihood=gaussian"
    if not (periods := periods_of(call, data)):
        return "it needs a season of a whole number of even steps, such as a day of hours"
    if len(_first_training(call, data, workload).steps) < FEWEST_PERIODS * periods[0]:
        return f"it needs {FEWEST_PERIODS * periods[0]:,} training steps"
    return ""


def _error(values: np.ndarray, usual: np.ndarray, ahead: np.ndarray, lead: int) -> float:
    """Give the error on the last third, of a small regression on what `usual` leaves."""
    left = pd.DataFrame(values - usual).ffill().fillna(0.0).to_numpy()
    inputs = np.stack([left, smoothed(left, 0.2), smoothed(left, 0.02)], axis=-1)[:-lead]
    targets = (values - ahead)[lead:]
    judged = ~np.isnan(targets)
    judged[: 2 * len(values) // 3] = False
    weights = np.linalg.lstsq(inputs[judged], targets[judged], rcond=None)[0]
    return float(np.abs(targets[judged] - inputs[judged] @ weights).sum())


def _smooth_season(values: np.ndarray, steps: np.ndarray, seasons: Sequence[int]) -> np.ndarray:
    """Fit a few harmonics of each season to the first two thirds, and give them at all steps."""
    early = 2 * len(values) // 3
    seasons = [period for period in seasons if 2 * period <= early]
    frequencies = np.outer(1 / np.array(seasons), np.arange(MOST_HARMONICS + 1))
    angles = 2 * np.pi * np.outer(steps, frequencies)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    return waves @ np.linalg.lstsq(waves[:early], np.nan_to_num(values[:early]), rcond=1e-8)[0]


def _share_left(values: np.ndarray, usual: np.ndarray) -> float:
    """Give the share of the last third's mean square that `usual` leaves."""
    late = slice(2 * len(values) // 3, None)
    left = np.nansum((values - usual)[late] ** 2)
    return float(left / max(np.nansum(values[late] ** 2), 1e-300))


def helps(panel: Panel, periods: tuple[int, ...], horizon: int, seasons: Sequence[int]) -> bool:
    """Tell whether a profile beats smooth `seasons`, within the training data."""
    panel = panel.latest(MOST_DAYS * periods[0])
    values = panel.values[:, :: max(1, len(panel.nodes) // MOST_NODES)]
    if panel.from_zero:
        values = TRANSFORMS[guess_transform(values)].forward(values)
    table = pd.DataFrame(values)
    values = ((table - table.mean()) / table.std().where(lambda x: x > 0)).to_numpy()
    lead = min((horizon + 1) // 2, periods[0])
    steps = panel.steps
    profile = Profile(replace(panel, values=values), values, periods)
    ahead = profile.at(steps, steps - lead)
    with_profile = _error(values, profile.at(steps, steps - 1), ahead, lead)
    rivals = [_smooth_season(values, steps, seasons[: k + 1]) for k in range(len(seasons))]
    without = min(_error(values, rival, rival, lead) for rival in rivals)
    # A profile repeats the weather of earlier days. Where that outweighs the rhythm, it can win on
    # a few days by luck, and then loses much on the next.
    needed_gain = LEAST_GAIN + GAIN_FOR_WEATHER * _share_left(values, ahead)
    return with_profile < (1 - needed_gain) * without


def _kernel_traits(call: Call) -> Settings:
    return call.option("kernel").traits if call.option("model").traits.get("kernel") else {}


def _takes_profile(call: Call, data: Data, workload: Workload, likelihood: str) -> bool:
    """Decide whether the model takes a profile, and say so where `auto` goes without."""
    asked = str(call["model.profile"] or False).lower()
    require_choice("model.profile", asked, ["auto", "true", "false"])
    if asked == "false":
        return False
    obstacle = _obstacle(call, data, workload, likelihood)
    if asked == "true" and obstacle and "model.profile" not in call.derived:
        raise InputError(f"model.profile=true does not apply: {obstacle}.")
    if asked == "true":
        return not obstacle
    if saved := saved_model(call.config.model.parameters):
        return bool(saved.get("model.profile"))
    timeline = data.panel.timeline
    is_within_a_day = isinstance(timeline, Calendar) and timeline.spacing < DAY
    if not (workload.horizon and is_within_a_day and likelihood == "gaussian"):
        return False

    if not obstacle:
        periods = periods_of(call, data)
        training = _first_training(call, data, workload)
        has_week = "further_seasons" in _kernel_traits(call)
        if len(training.steps) < FEWEST_DAYS * periods[0]:
            obstacle = f"it needs {FEWEST_DAYS} days of training data to be judged"
        elif helps(training, periods, workload.horizon, periods if has_week else periods[:1]):
            return True
        else:
            obstacle = "it did not help within the training data"
    notices.warning(f"This runs without a profile of the day and week: {obstacle}.")
    return False


def with_profile(call: Call, data: Data, workload: Workload, likelihood: str) -> Call:
    """Decide `model.profile`. A profile does the work of a season and of a pool's guards."""
    takes = _takes_profile(call, data, workload, likelihood)
    keys: Record = {"model.profile": takes}
    derived = ["model.profile"] if call.leaves_open("model.profile") else []
    if takes and "model.pool" in call.derived:
        keys["model.pool"] = False
    traits = _kernel_traits(call)
    layers = list(traits.get("layers", ()))
    is_open = call["kernel.layers"] in (None, layers) and "kernel.layers" not in call.overridden
    has_season_keys = any(key.startswith(("period", "season")) for key in call.kernel_keys)
    if takes and "season_layer" in traits and is_open and not has_season_keys:
        keys["kernel.layers"] = [x for x in layers if x != traits["season_layer"]]
        derived.append("kernel.layers")
    return call.with_keys(keys, derived)
