"""A study's plots: skill by task, error by lead, and the objective against each swept key."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from stgk_cli.evaluation.leaderboard import Leaderboard, Task
from stgk_cli.evaluation.metrics import covered
from stgk_cli.evaluation.objectives import pooled
from stgk_cli.evaluation.predictions import levels_of
from stgk_cli.evaluation.trials import Trial
from stgk_cli.report.plots import style
from stgk_cli.report.remarks import measure
from stgk_cli.settings import Record

MOST_MODELS = 20
MOST_LINES = 6


def skills(board: Leaderboard) -> Figure:
    """Draw each model's skill with its interval, in a panel for each task."""
    models = [x for x in board.overall.index if x != "naive"][:MOST_MODELS]
    figure, all_axes = style.panels(len(board.tasks), height=0.9 + 0.25 * len(models))
    for number, (axes, task) in enumerate(zip(all_axes, board.tasks, strict=True)):
        shown = [0.0]
        for place, model in enumerate(models):
            if (standing := task.standings.get(model)) and standing.skill is not None:
                colour = style.BLUE if standing.skill >= 0 else style.ORANGE
                axes.plot(
                    standing.interval or [],
                    [place] * len(standing.interval or ()),
                    color=colour,
                    lw=1,
                )
                axes.plot(standing.skill, place, "o", color=colour, ms=6)
                shown += [
                    standing.skill,
                    *np.clip(standing.interval or (), standing.skill - 0.5, None),
                ]
        axes.axvline(0, color=style.INK, lw=0.8)
        margin = 0.06 * np.ptp(shown) or 0.01
        axes.set(xlim=(min(shown) - margin, max(shown) + margin), ylim=(len(models) - 0.5, -0.5))
        axes.set(title=style.short(task.name, 40), xlabel=f"skill in {measure(board, task)}")
        labels = [style.short(x, 40) if number % 3 == 0 else "" for x in models]
        axes.set_yticks(range(len(models)), labels)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def by_lead(board: Leaderboard, tasks: Sequence[Task]) -> Figure:
    """Draw each model's error against the lead."""
    models = [x for x in board.overall.index if x != "naive"][:MOST_LINES]
    figure, all_axes = style.panels(len(tasks), height=3)
    lines = {}
    for axes, task in zip(all_axes, tasks, strict=True):
        for index, model in enumerate([*models, "naive"]):
            if model in task.standings and (tables := task.standings[model].trial.tables.values()):
                by_seed = [
                    {lead: pooled(x, board.loss) for lead, x in table.groupby("horizon")}
                    for table in tables
                ]
                look = (
                    {"color": style.GREY, "lw": 2.5}
                    if model == "naive"
                    else style.series_style(index)
                )
                (lines[style.short(model, 40)],) = axes.plot(pd.DataFrame(by_seed).mean(), **look)
        axes.set(
            title=style.short(task.name, 40), xlabel="steps ahead", ylabel=measure(board, task)
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(4, len(tasks) + 1))
    return figure


def against_key(board: Leaderboard, key: str) -> Figure:
    """Draw each value of a key at the best of the other settings, by validation if there is any."""
    tasks = [task for task in board.tasks if any(key in x.setting for x in task.trials)]
    models = list(dict.fromkeys(x.model for task in tasks for x in task.trials if key in x.setting))
    figure, all_axes = style.panels(len(tasks), height=3)
    lines = {}
    for axes, task in zip(all_axes, tasks, strict=True):
        trials = [x for x in task.trials if key in x.setting]
        numeric = all(type(x.setting[key]) in (int, float) for x in trials)
        rows = [
            [
                x.model,
                x.setting[key] if numeric else style.short(str(x.setting[key]), 16),
                x.validation,
                x.score(),
            ]
            for x in trials
        ]
        table = pd.DataFrame(rows, columns=["model", "value", "validation", "test"])
        best = table.sort_values(["validation", "test"]).drop_duplicates(["model", "value"])
        for model, points in best.sort_values("value").groupby("model"):
            look = style.series_style(models.index(model))
            for split, dashes in {"test": "-", "validation": ":"}.items():
                if points[split].notna().any():
                    line_look = look | {
                        "linestyle": dashes if numeric else "",
                        "fillstyle": "full" if split == "test" else "none",
                    }
                    (lines[f"{style.short(model)}, {split}"],) = axes.plot(
                        points["value"], points[split], **line_look
                    )
        if numeric and table["value"].max() > 20 * table["value"].min() > 0:
            axes.set_xscale("log")
        axes.set(title=style.short(task.name, 40), xlabel=key, ylabel=measure(board, task))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(4, len(tasks) + 1))
    return figure


def _look(models: Sequence[str], model: str) -> Record:
    if model == "naive":
        return {"color": style.GREY, "lw": 2.5}
    return style.series_style([x for x in models if x != "naive"].index(model))


def curve(board: Leaderboard, key: str) -> Figure:
    """Draw the objective against a key that makes tasks or rows, with a line for each model."""
    table = board.curves[board.curves["key"] == key]
    models = list(table.groupby("model")["objective"].mean().sort_values().index[:MOST_MODELS])
    tasks = table[table["model"].isin(models)].groupby("task")
    figure, all_axes = style.panels(len(tasks), height=3)
    lines = {}
    for axes, (task, rows) in zip(all_axes, tasks, strict=True):
        for model, points in rows.groupby("model"):
            look = _look(models, model)
            (lines[style.short(model, 40)],) = axes.plot(
                points["value"], points["objective"], **look
            )
            low = points["objective"] - points["sd"]
            high = points["objective"] + points["sd"]
            axes.vlines(points["value"], low, high, color=look["color"], lw=1)
        axes.set(title=style.short(task, 40), xlabel=key, ylabel=measure(board, board.tasks[0]))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(4, len(tasks) + 1))
    return figure


def coverages(trial: Trial) -> dict[float, float]:
    """Give the share of values within each central interval that a row has, by its level."""
    found: dict[float, list[float]] = {}
    for table in trial.tables.values():
        columns = {round(level, 9): name for name, level in levels_of(table).items()}
        if not columns and table["lower"].notna().any():
            columns = {0.025: "lower", 0.975: "upper"}
        for level, lower in columns.items():
            if level < 0.5 and (upper := columns.get(round(1 - level, 9))):
                inside = covered(table, lower, upper)
                found.setdefault(1 - 2 * level, []).append(inside.mean())
    return {level: float(np.mean(shares)) for level, shares in sorted(found.items())}


def calibration(board: Leaderboard) -> Figure:
    """Draw what each row's intervals covered, against their level."""
    models = list(board.overall.index[:MOST_MODELS])
    figure, all_axes = style.panels(len(board.tasks), height=3.2)
    lines = {}
    for axes, task in zip(all_axes, board.tasks, strict=True):
        axes.plot([0, 1], [0, 1], color=style.INK, lw=0.8)
        for model in (x for x in models if x in task.standings):
            if shares := coverages(task.standings[model].trial):
                (lines[style.short(model, 40)],) = axes.plot(
                    list(shares), list(shares.values()), **_look(models, model)
                )
        axes.set(title=style.short(task.name, 40), xlabel="level", ylabel="covered")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    columns = min(4, len(board.tasks) + 1)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=columns)
    return figure
