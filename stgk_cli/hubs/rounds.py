"""Which of a hub's rounds a forecast is for, and what the hub calls its first step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn, cast

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import Ambiguity, InputError, abridge
from stgk_cli.hubs.submission import hub_labels
from stgk_cli.hubs.tasks import Task
from stgk_cli.settings import Record

STEPS = {"day": "1 day", "week": "1 week", "month": "1 month"}
OFFSETS = np.arange(-60, 60)  # the steps around the data's end in which a round is sought


@dataclass(frozen=True)
class Round:
    """The hub's round that a forecast is for."""

    tasks: list[Task]  # of the target, in this round
    first_horizon: int
    date: str


def usual_first(tasks: Sequence[Task]) -> int:
    """Give the horizon of the first step after data that is on time."""
    return int(
        np.clip(min((x for task in tasks for x in task.allowed("horizon")), default=0), 0, 1)
    )


def require_step(task: Task, panel: Panel) -> None:
    """Refuse data whose steps are not those that the hub's horizons count."""
    step = panel.timeline.describe_step()
    unit = task.time_unit or ""
    if not task.column("horizon") or step == STEPS.get(unit, step):
        return
    problem = f"The hub's horizons count {unit}s, and the data has steps of {step}."
    if np.diff(panel.timeline.times(np.array([0.0, 5])))[0] / 5 > {"day": DAY, "week": 7 * DAY}.get(
        unit, 28 * DAY
    ):
        raise InputError(f"{problem} It needs finer data.")
    cure: Record = {"dataset.resample": unit, "dataset.aggregate": "sum" if panel.whole else "mean"}
    dates = pd.to_datetime(task.allowed("end") or task.allowed("round"), errors="coerce")
    if unit == "week" and (dates.dayofweek != 6).any():
        cure["dataset.weeks"] = "mmwr"  # which end on Saturdays
    raise Ambiguity(f"{problem} Put them together with dataset.resample={unit}.", cure)


def _step_of(panel: Panel, date: str) -> float | None:
    """Give the step that a hub dates like this, if there is one near the data's end."""
    steps = panel.steps[-1] + OFFSETS
    return next(iter(steps[hub_labels(panel, steps) == date]), None)


def _horizon_zero(tasks: Sequence[Task], panel: Panel, date: str) -> float | None:
    """Give the step that is horizon 0 in the round of that date, if the hub's lists of dates show
    it.

    The earliest end date belongs to the earliest round and horizon, and likewise the latest.
    """
    rounds, horizons, ends = (
        [x for task in tasks for x in task.allowed(role)] for role in ("round", "horizon", "end")
    )
    timeline = cast(Calendar, panel.timeline)
    if not (rounds and horizons and ends) or timeline.months:
        return None
    try:
        lags = {
            pd.Timestamp(pick(ends))
            - pd.Timestamp(pick(rounds))
            - pick(horizons) * timeline.spacing
            for pick in (min, max)
        }
        return (
            _step_of(panel, f"{pd.Timestamp(date) + lags.pop():%Y-%m-%d}")
            if len(lags) == 1
            else None
        )
    except (ValueError, TypeError):  # they are no dates
        return None


def _date(tasks: Sequence[Task], panel: Panel, first: int) -> str:
    """Choose the round whose horizon `first` is the next step, or else the next one to come."""
    rounds = sorted({str(x) for task in tasks for x in task.allowed("round")})
    last = panel.steps[-1]
    usual, early, end, soon = hub_labels(panel, last + np.array([1.0 - first, -3, 0, 2]))
    near = [x for x in rounds if early <= x <= max(soon, usual)]
    coming = [x for x in near if end <= x < soon and _step_of(panel, x) is None]
    shown = [x for x in near if _horizon_zero(tasks, panel, x) == last + 1 - first]
    return next(iter(coming or shown), usual)


def _first_horizon(tasks: Sequence[Task], panel: Panel, date: str, given: int | None) -> int:
    """Give the hub's number for the first step after the data."""
    next_step = panel.steps[-1] + 1
    shown = _horizon_zero(tasks, panel, date)
    if given is not None and shown is not None and given != next_step - shown:
        raise InputError(
            f"By the hub's dates, the first step is horizon {next_step - shown:g} in the round "
            f"{date}, and not {given}. Leave out hub.first_horizon."
        )
    if given is not None:
        return given
    if (zero := _step_of(panel, date) if shown is None else shown) is not None:
        return int(next_step - zero)
    if not all(task.column("horizon") and task.column("round") for task in tasks):
        return usual_first(tasks)
    raise Ambiguity(
        f"The round {date} is not dated like a step, and tasks.json does not show which horizon "
        f"is the step that ends on {hub_labels(panel, np.array([next_step]))[0]}. Say so with "
        "hub.first_horizon.",
        {"hub.first_horizon": usual_first(tasks)},
    )


def find_round(tasks: Sequence[Task], panel: Panel, asked: str | None, first: int | None) -> Round:
    """Choose among one target's `tasks`. `asked` is hub.round, and `first` hub.first_horizon."""
    by_round: dict[str, list[Task]] = {}
    for task in (
        x
        for x in tasks
        if asked not in [of_round.round_id for of_round in tasks if of_round.named]
        or x.round_id == asked
    ):
        by_round.setdefault(f"{task.round_id} {task.allowed('round')}", []).append(task)
    found = []
    tried = []
    for of_round in by_round.values():
        rounds = of_round[0].allowed("round")
        named = of_round[0].named and asked == of_round[0].round_id
        usual = _date(of_round, panel, usual_first(of_round) if first is None else first)
        date = usual
        if asked and not named:
            date = asked
        elif named and len(rounds) == 1:
            date = rounds[0]
        tried.append(date)
        if date in rounds or not rounds:
            found.append(date)
    if not found:
        _refuse(tasks, panel, tried[0])
    of_round = [
        x
        for group in by_round.values()
        for x in group
        if found[0] in x.allowed("round") or not x.allowed("round")
    ]
    if len(names := list(dict.fromkeys(x.round_id for x in of_round))) > 1:
        raise Ambiguity(
            f"The hub has the rounds {abridge(names)}. Choose with hub.round.",
            {"hub.round": names[-1]},
        )
    return Round(of_round, _first_horizon(of_round, panel, found[0], first), found[0])


def _refuse(tasks: Sequence[Task], panel: Panel, date: str) -> NoReturn:
    rounds = sorted({str(x) for task in tasks for x in task.allowed("round")})
    at = int(np.searchsorted(rounds, date))
    last = hub_labels(panel, panel.steps[-1:])[0]
    raise InputError(
        f"{date} is no round of the hub, whose nearest are "
        f"{' and '.join(rounds[max(at - 1, 0) : at + 1])}. The data ends on {last}. Name the "
        "round with hub.round, or end the data earlier with dataset.end."
    )
