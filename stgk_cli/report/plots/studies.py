"""A study's plots: skill by task, error by lead, and the objective against each swept key."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from stgk_cli.evaluation.leaderboard import Leaderboard, Task
from stgk_cli.evaluation.objectives import pooled
from stgk_cli.report.leaderboard import measure
from stgk_cli.report.plots import style

MOST_MODELS = 20
MOST_LINES = 6


def skills(board: Leaderboard) -> Figure:
    models = [x for x in board.overall.index if x != "naive"][:MOST_MODELS]
    figure, all_axes = style.panels(len(board.tasks), height=0.9 + 0.25 * len(models))
    for number, (axes, task) in enumerate(zip(all_axes, board.tasks, strict=True)):
        shown = [0.0]
        for place, model in enumerate(models):
            if (own := task.standings.get(model)) and own.skill is not None:
                colour = style.BLUE if own.skill >= 0 else style.ORANGE
                axes.plot(own.interval or [], [place] * len(own.interval or ()), color=colour, lw=1)
                axes.plot(own.skill, place, "o", color=colour, ms=6)
                shown += [own.skill, *np.clip(own.interval or (), own.skill - 0.5, None)]
        axes.axvline(0, color=style.INK, lw=0.8)
        margin = 0.06 * np.ptp(shown) or 0.01
        axes.set(xlim=(min(shown) - margin, max(shown) + margin), ylim=(len(models) - 0.5, -0.5))
        axes.set(title=style.short(task.name, 40), xlabel=f"skill in {measure(board, task)}")
        axes.set_yticks(
            range(len(models)), [style.short(x, 40) * (number % 3 == 0) for x in models]
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def by_lead(board: Leaderboard, tasks: Sequence[Task]) -> Figure:
    models = [x for x in board.overall.index if x != "naive"][:MOST_LINES]
    figure, all_axes = style.panels(len(tasks), height=3)
    lines = {}
    for axes, task in zip(all_axes, tasks, strict=True):
        for index, model in enumerate([*models, "naive"]):
            if model in task.standings and (tables := task.standings[model].trial.tables.values()):
                by_seed = [
                    {lead: pooled(x, board.loss) for lead, x in own.groupby("horizon")}
                    for own in tables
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
        for model, own in best.sort_values("value").groupby("model"):
            look = style.series_style(models.index(model))
            for split, dashes in {"test": "-", "validation": ":"}.items():
                if own[split].notna().any():
                    own_look = look | {
                        "linestyle": dashes * numeric,
                        "fillstyle": "full" if split == "test" else "none",
                    }
                    (lines[f"{style.short(model)}, {split}"],) = axes.plot(
                        own["value"], own[split], **own_look
                    )
        if numeric and table["value"].max() > 20 * table["value"].min() > 0:
            axes.set_xscale("log")
        axes.set(title=style.short(task.name, 40), xlabel=key, ylabel=measure(board, task))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(4, len(tasks) + 1))
    return figure
