"""A study's one table: each model on each task, with its setting chosen and its seeds averaged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.losses import OBJECTIVES
from stgk_cli.evaluation.metrics import cell_losses, covered, objective_losses
from stgk_cli.evaluation.objectives import pooled, skill
from stgk_cli.evaluation.predictions import COLUMNS, has_labels
from stgk_cli.evaluation.roles import Placed, assign_roles, written
from stgk_cli.evaluation.significance import (
    Significance,
    all_pairs,
    dependence_of,
    holm,
    long_run_error,
    units_of,
)
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.settings import Record

LEVEL = 0.05
FIGURES = ("mae", "rmse", "mape", "crps", "coverage95")
HEADER = ("task", "model", "chosen", "seeds", *FIGURES, "sd", "skill", "rank", "among_best")


@dataclass(eq=False, kw_only=True)
class Trial:
    """One setting of one model on one task, under each of its seeds."""

    model: str
    setting: Record = field(default_factory=dict)
    tables: dict[int, pd.DataFrame]  # the test predictions, by seed
    loss: str
    validation: float = np.nan  # the objective there
    stated: float = np.nan  # the objective as a run states it, if the run did not store the cells

    @cached_property
    def scores(self) -> pd.Series:
        """The objective on the test cells, by seed."""
        return pd.Series(
            {seed: pooled(x, self.loss) for seed, x in self.tables.items()}, dtype=float
        )

    def score(self, seeds: Sequence[int] | None = None) -> float:
        if not self.tables:
            return self.stated
        return float(
            (self.scores if seeds is None else self.scores.reindex(seeds)).mean(skipna=False)
        )

    def by_unit(self, backtest: Backtest, seeds: Sequence[int], how: str = "mean") -> pd.Series:
        """Give the losses by window, time or node, over those seeds together."""
        tables = [self.tables[seed] for seed in seeds]
        parts = [objective_losses(x, self.loss).set_axis(units_of(x, backtest)) for x in tables]
        return pd.concat(parts).groupby(level=0).agg(how)

    def figures(self) -> Record:
        rows = []
        for table in self.tables.values():
            row = {"mae": pooled(table, "absolute")}
            if not has_labels(table):
                row |= {x: pooled(table, OBJECTIVES[x]) for x in ("rmse", "mape")}
                row |= {
                    "crps": cell_losses(table, "crps").mean(),
                    "coverage95": covered(table).mean(),
                }
            rows.append(row)
        stated = {"mae": self.stated} if self.loss == "absolute" else {}
        return pd.DataFrame(rows).mean(skipna=False).to_dict() if rows else stated


@dataclass(frozen=True)
class Verdict:
    """A test of one row against another. A negative statistic favours the row itself."""

    test: Significance
    p_holm: float | None

    @property
    def sign(self) -> int:
        """It is −1 if the row is better, 1 if it is worse, and 0 if neither was shown."""
        shown = self.p_holm is not None and self.p_holm < LEVEL
        return int(np.sign(self.test.statistic or 0)) if shown else 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    """One model's result on one task."""

    task: str
    model: str
    chosen: str
    trial: Trial
    skill: float | None
    interval: tuple[float, float] | None  # of the skill, at 95%
    rank: int | None
    against_best: Verdict | None
    against_naive: Verdict | None

    @property
    def among_best(self) -> bool | None:
        return None if self.rank is None else not (self.against_best and self.against_best.sign > 0)

    def as_record(self) -> Record:
        record = {key: getattr(self, key, None) for key in HEADER} | self.trial.figures()
        record |= {"seeds": len(self.trial.tables) or None, "sd": self.trial.scores.std()}
        return {key: None if pd.isna(x) else x for key, x in record.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    name: str
    backtest: Backtest
    classes: bool
    validated: bool
    trials: list[Trial]  # every setting that was tried
    standings: dict[str, Standing]  # by the row's name
    left_out: list[int]  # windows that some run lacks


@dataclass(frozen=True, eq=False)
class Leaderboard:
    tasks: list[Task]
    loss: str

    @property
    def flattered(self) -> bool:
        """Whether settings were compared on the very cells that are reported."""
        return any(
            not task.validated and any(x.setting for x in task.trials) for task in self.tasks
        )

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Each row's mean rank and its skill, best first. A row that lacks a task has neither."""
        ranks, skills = (
            pd.DataFrame(
                {
                    x.name: {k: getattr(own, key) for k, own in x.standings.items()}
                    for x in self.tasks
                },
                dtype=float,
            )
            for key in ("rank", "skill")
        )
        ratio = np.exp(np.log((1 - skills).clip(lower=1e-300)).mean(axis=1, skipna=False))
        table = pd.DataFrame({"rank": ranks.mean(axis=1, skipna=False), "skill": 1 - ratio})
        order = table.assign(partial=ranks.mean(axis=1), ratio=ratio)
        return table.loc[order.sort_values(["rank", "ratio", "partial"], kind="stable").index]

    @cached_property
    def records(self) -> list[Record]:
        """The rows of leaderboard.csv."""
        return [x.as_record() for task in self.tasks for x in task.standings.values()]


def _naive(runs: Sequence[Placed], loss: str) -> Trial:
    """Take naive's predictions from those that the runs stored beside their own."""
    tables = {x.seed: x.entry.predictions for x in runs if x.model == "naive"}
    for run in runs:
        if len(
            own := run.entry.predictions.filter(regex="^naive_").dropna(axis=1, how="all").columns
        ):
            table = run.entry.predictions[[*COLUMNS[:5], *own]].rename(
                columns=lambda x: x.removeprefix("naive_")
            )
            tables[run.seed] = table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table])))
    first = runs[0].entry
    # The first release kept only the mean of the windows' MAEs, which serves if they are of one
    # size.
    even = first.predictions.groupby("window").size().nunique() == 1 and loss == "absolute"
    stated = (
        np.mean([x.entry.metrics.get("baseline_mae") or np.nan for x in runs]) if even else np.nan
    )
    return Trial(model="naive", tables=tables, loss=loss, stated=float(stated))


def _trials(runs: Sequence[Placed], loss: str) -> list[Trial]:
    replicates: dict[tuple[str, str], list[Placed]] = defaultdict(list)
    for run in runs:
        if run.model != "naive":
            replicates[run.model, written(run.setting)].append(run)
    return [
        Trial(
            model=model,
            setting=own[0].setting,
            tables={x.seed: x.entry.predictions for x in own},
            loss=loss,
            validation=float(
                np.mean(
                    [
                        np.nan if x.entry.validation is None else pooled(x.entry.validation, loss)
                        for x in own
                    ]
                )
            ),
        )
        for (model, _), own in replicates.items()
    ]


def _choose(trials: Sequence[Trial]) -> dict[str, Trial]:
    """Take each model's best setting on the validation cells, among those with the most seeds."""
    order = sorted(trials, key=lambda x: (-len(x.tables), np.nan_to_num(x.validation, nan=np.inf)))
    return {x.model: next(own for own in order if own.model == x.model) for x in trials}


def _verdicts(
    rows: dict[str, Trial], backtest: Backtest, seeds: list[int], h: int
) -> dict[tuple[str, str], Verdict]:
    """Test every pair, since the best is picked from all of them, and adjust for their number."""
    if len(rows) < 2 or not seeds:
        return {}
    tests = all_pairs([x.by_unit(backtest, seeds) for x in rows.values()], h, backtest.unit)
    found = {}
    for (a, b), test, p in zip(
        combinations(rows, 2), tests, holm([x.p_both for x in tests]), strict=True
    ):
        found[a, b] = Verdict(test, p)
        found[b, a] = Verdict(replace(test, statistic=test.statistic and -test.statistic), p)
    return found


def _interval(trial: Trial, naive: Trial, backtest: Backtest, h: int) -> tuple[float, float] | None:
    """Give the skill's 95% interval, from the robust test's standard error of a log ratio."""
    if backtest.unit == "node" or not trial.tables or not set(trial.tables) <= set(naive.tables):
        return None
    ours, theirs = (
        x.by_unit(backtest, list(trial.tables), "sum").to_numpy() for x in (trial, naive)
    )
    if len(ours) <= h or not (ours.sum() > 0 and theirs.sum() > 0):
        return None
    error, degrees = long_run_error(ours / ours.mean() - theirs / theirs.mean(), h)
    reach = stdtrit(degrees, 0.975) * error / (2 if trial.loss == "squared" else 1)
    ratio = trial.score() / naive.score(list(trial.tables))
    return 1 - ratio * float(np.exp(reach)), 1 - ratio * float(np.exp(-reach))


def _without(entry: Entry, windows: frozenset[int]) -> Entry:
    if not windows:
        return entry
    kept = [
        None if x is None else x[~x["window"].isin(windows)]
        for x in (entry.predictions, entry.validation)
    ]
    return replace(entry, predictions=kept[0], validation=kept[1])


def _task(name: str, runs: Sequence[Placed], loss: str) -> Task:
    failed = frozenset().union(*(x.entry.failed for x in runs))
    runs = [replace(x, entry=_without(x.entry, failed)) for x in runs]
    first = runs[0].entry
    trials = _trials(runs, loss)
    naive = _naive(runs, loss)
    validated = all(x.entry.validation is not None for x in runs)
    rows = (
        _choose(trials)
        if validated
        else {f"{x.model} {written(x.setting)}".strip(): x for x in trials}
    )
    rows["naive"] = naive
    tested = {key: x for key, x in rows.items() if x.tables and np.isfinite(x.score())}
    # Seeds may hide different cells, so rows are ranked and tested on the seeds that all have.
    seeds = [
        seed
        for seed in dict.fromkeys(x.seed for x in runs)
        if all(seed in x.tables for x in tested.values())
    ]
    scores = pd.Series({key: x.score(seeds or None) for key, x in rows.items()}).sort_values(
        kind="stable"
    )
    ranks = scores.rank(method="min")
    h = dependence_of(first.predictions, first.backtest)
    verdicts = _verdicts(tested, first.backtest, seeds, h)
    best = scores.index[0]
    standings = {
        key: Standing(
            task=name,
            model=key,
            chosen=written(rows[key].setting) * validated,
            trial=rows[key],
            skill=skill(rows[key].score(), naive.score(list(rows[key].tables))),
            interval=None if key == "naive" else _interval(rows[key], naive, first.backtest, h),
            rank=None if np.isnan(rank) else int(rank),
            against_best=verdicts.get((key, best)),
            against_naive=verdicts.get((key, "naive")),
        )
        for key, rank in ranks.items()
    }
    return Task(
        name=name,
        backtest=first.backtest,
        classes=has_labels(first.predictions),
        validated=validated,
        trials=trials,
        standings=standings,
        left_out=sorted(failed),
    )


def leaderboard(
    groups: Sequence[Sequence[Entry]], loss: str, by: Sequence[str] = ()
) -> Leaderboard:
    """Rank a study's runs by a loss. Each of `groups` shares its test cells."""
    tasks: dict[str, list[Placed]] = defaultdict(list)
    for run in assign_roles(groups, by):
        tasks[run.task].append(run)
    return Leaderboard([_task(name, runs, loss) for name, runs in tasks.items()], loss)
