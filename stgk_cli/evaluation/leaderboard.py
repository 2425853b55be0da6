"""A study's one table: each row on each task, with its setting chosen and its seeds averaged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge
from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.losses import LOSSES, OF_CELLS
from stgk_cli.evaluation.names import Name
from stgk_cli.evaluation.objectives import skill
from stgk_cli.evaluation.predictions import has_labels
from stgk_cli.evaluation.preprocessing import preprocessing_of
from stgk_cli.evaluation.roles import Placed, assign_roles
from stgk_cli.evaluation.significance import (
    Significance,
    all_pairs,
    dependence_of,
    holm,
    relative_reach,
)
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.evaluation.trials import Trial, choose, naive_trial, trials_of
from stgk_cli.settings import Record

LEVEL = 0.05
HEADER = (
    *("task", "model", "chosen", "seeds", "mae", "rmse", "mape", "crps", "coverage95", "sd"),
    *("skill", "rank", "among_best", "wis", "preprocessing", "seconds", "peak_gb"),
)


@dataclass(frozen=True)
class Verdict:
    """A test of one row against another. A negative statistic favours the row itself."""

    test: Significance
    p_holm: float | None
    tests: int = 1  # that it was adjusted for

    @property
    def sign(self) -> int:
        """It is −1 if the row is better, 1 if it is worse, and 0 if neither was shown."""
        shown = self.p_holm is not None and self.p_holm < LEVEL
        return int(np.sign(self.test.statistic or 0)) if shown else 0

    @property
    def reach(self) -> float | None:
        """Half the width of the difference's interval, as a multiple of the difference.

        It is below 1 exactly when there is a verdict, so a plot never disagrees with the table.
        """
        if self.p_holm is None or self.test.p_both is None:
            return None
        multiplier = self.p_holm / self.test.p_both if 0 < self.p_holm < 1 else self.tests
        return relative_reach(self.test, LEVEL / multiplier)

    def reversed(self) -> "Verdict":
        statistic = self.test.statistic and -self.test.statistic
        return replace(self, test=replace(self.test, statistic=statistic))


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    """One row's result on one task."""

    task: str
    model: str
    chosen: str
    trial: Trial
    skill: float | None
    rank: int | None
    among_best: bool | None  # no row was shown to be better
    against_reference: Verdict | None  # the best row, unless the study names another
    against_naive: Verdict | None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The skill's 95% interval, as the test against naive implies it."""
        reach = self.against_naive.reach if self.against_naive else None
        if reach is None or self.skill is None:
            return None
        power = 2 if LOSSES[self.trial.loss].rooted else 1
        ratio = (1 - self.skill) ** power
        width = abs(1 - ratio) * reach
        return 1 - (ratio + width) ** (1 / power), 1 - max(ratio - width, 0) ** (1 / power)

    @property
    def preprocessing(self) -> str | None:
        found = {preprocessing_of(entry.config) for entry in self.trial.entries.values()}
        return " or ".join(sorted(filter(None, found))) or None

    def as_record(self, further: Sequence[str] = ()) -> Record:
        """Give its row of leaderboard.csv, with any `further` metrics last."""
        record = {"seeds": len(self.trial.tables) or None, "sd": self.trial.scores.std()}
        for key in ("task", "model", "chosen", "skill", "rank", "among_best", "preprocessing"):
            record[key] = getattr(self, key)
        columns = dict.fromkeys([*HEADER, *further])
        values = {key: record[key] if key in record else self.trial.figure(key) for key in columns}
        return {key: None if pd.isna(value) else value for key, value in values.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """One set of test cells, and every row's standing on it."""

    title: Name
    backtest: Backtest
    classes: bool
    trials: list[Trial]  # every setting that was tried
    standings: dict[str, Standing]  # by the row's name, best first
    unchosen: list[str]  # the rows whose settings each stand alone, for lack of a fair choice
    left_out: list[int]  # windows that some run lacks

    @property
    def name(self) -> str:
        return str(self.title)


@dataclass(frozen=True, eq=False)
class Leaderboard:
    """A study's tasks, ranked by one loss."""

    tasks: list[Task]
    loss: str
    metrics: tuple[str, ...]  # to show for each task
    against: str | None = None  # the row that all others are tested against, if not the best

    def _by_task(self, figure: str) -> pd.DataFrame:
        columns = {
            task.name: {row: getattr(standing, figure) for row, standing in task.standings.items()}
            for task in self.tasks
        }
        return pd.DataFrame(columns, dtype=float)

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Each row's mean rank and its skill, best first. A row that lacks a task has neither."""
        ranks = self._by_task("rank")
        ratios = (1 - self._by_task("skill")).clip(lower=1e-300)
        ratio = np.exp(np.log(ratios).mean(axis=1, skipna=False))
        table = pd.DataFrame({"rank": ranks.mean(axis=1, skipna=False), "skill": 1 - ratio})
        order = table.assign(partial=ranks.mean(axis=1), ratio=ratio)
        return table.loc[order.sort_values(["rank", "ratio", "partial"], kind="stable").index]

    @cached_property
    def records(self) -> list[Record]:
        """The rows of leaderboard.csv."""
        further = [x.name for x in OF_CELLS if x.name in self.metrics or x.loss == self.loss]
        records = []
        for standing in (x for task in self.tasks for x in task.standings.values()):
            record = standing.as_record(further)
            if self.against:
                verdict = standing.against_reference
                record |= {"against": self.against, "p_against": verdict and verdict.p_holm}
            records.append(record)
        return records

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The rows of curves.csv: the objective against each number that names a task or a row."""
        rows = []
        for task in self.tasks:
            for standing in task.standings.values():
                trial = standing.trial
                for part in (*task.title.parts, *trial.row.parts):
                    if part.number is None or part.key == "seed":
                        continue
                    model = standing.model.replace(trial.model, str(trial.row.without(part.key)), 1)
                    place = [part.key, part.number, str(task.title.without(part.key)), model]
                    rows.append([*place, trial.score(), trial.scores.std()])
        table = pd.DataFrame(rows, columns=["key", "value", "task", "model", "objective", "sd"])
        return table.sort_values(["key", "task", "model", "value"], ignore_index=True)


def leaderboard(
    groups: Sequence[Sequence[Entry]],
    loss: str,
    by: Sequence[str] = (),
    metrics: Sequence[str] | None = None,
    against: str | None = None,
) -> Leaderboard:
    """Rank a study's runs by a loss. Each of `groups` shares its test cells."""
    runs: dict[Name, list[Placed]] = defaultdict(list)
    for run in assign_roles(groups, by):
        runs[run.task].append(run)
    tasks = [_task(title, placed, loss, against) for title, placed in runs.items()]
    rows = dict.fromkeys(row for task in tasks for row in task.standings)
    if against is not None and against not in rows:
        raise InputError(
            f"There is no row '{against}' to test against. The rows are "
            f"{abridge(map(repr, rows), 12)}."
        )
    return Leaderboard(tasks, loss, tuple(metrics or [LOSSES[loss].name]), against)


def _without(entry: Entry, windows: frozenset[int]) -> Entry:
    if not windows:
        return entry
    kept = [
        None if table is None else table[~table["window"].isin(windows)]
        for table in (entry.predictions, entry.validation)
    ]
    return replace(entry, predictions=kept[0], validation=kept[1])


def _rows(trials: Sequence[Trial]) -> tuple[dict[str, Trial], list[str]]:
    """Give each row at its chosen setting, or else a row for each setting, and name the latter."""
    rows = {}
    unchosen = []
    for row in dict.fromkeys(trial.row for trial in trials):
        settings = [trial for trial in trials if trial.row == row]
        if best := choose(settings):
            rows[str(row)] = best
            continue
        labels = [next(iter(trial.entries.values())).origin.label for trial in settings]
        has_labels_of_its_own = len(set(labels) - {None, "naive", *rows}) == len(settings) > 1
        for label, trial in zip(labels, settings, strict=True):
            name = f"{row} {trial.setting_text}".strip()
            rows[str(label) if has_labels_of_its_own else name] = trial
        if any(trial.setting for trial in settings):
            unchosen.append(str(row))
    return rows, unchosen


def _verdicts(
    rows: dict[str, Trial], backtest: Backtest, seeds: list[int], h: int
) -> dict[tuple[str, str], Verdict]:
    """Test every pair, since the best is picked from all of them, and adjust for their number."""
    if len(rows) < 2 or not seeds:
        return {}
    tests = all_pairs([x.by_unit(backtest, seeds) for x in rows.values()], h, backtest.unit)
    verdicts = _adjusted(dict(zip(combinations(rows, 2), tests, strict=True)))
    return verdicts | {(b, a): verdict.reversed() for (a, b), verdict in verdicts.items()}


def _adjusted(tests: dict[tuple[str, str], Significance]) -> dict[tuple[str, str], Verdict]:
    adjusted = holm([test.p_both for test in tests.values()])
    count = sum(p is not None for p in adjusted)
    return {pair: Verdict(tests[pair], p, count) for pair, p in zip(tests, adjusted, strict=True)}


def _task(title: Name, runs: Sequence[Placed], loss: str, against: str | None) -> Task:
    """Choose each row's setting, then rank the rows and test them."""
    failed = frozenset().union(*(run.entry.failed for run in runs))
    runs = [replace(run, entry=_without(run.entry, failed)) for run in runs]
    first = runs[0].entry
    trials = trials_of(runs, loss)
    rows, unchosen = _rows(trials)
    rows["naive"] = naive = naive_trial(runs, loss)

    # Seeds may hide different cells, so rows are ranked and tested on the seeds that all have.
    tested = {name: x for name, x in rows.items() if x.tables and np.isfinite(x.score())}
    seeds = [
        seed
        for seed in dict.fromkeys(run.seed for run in runs)
        if all(seed in trial.tables for trial in tested.values())
    ]
    scores = pd.Series({name: trial.score(seeds or None) for name, trial in rows.items()})
    ranks = scores.sort_values(kind="stable").rank(method="min")
    h = dependence_of(first.predictions, first.backtest)
    verdicts = _verdicts(tested, first.backtest, seeds, h)
    beaten = {name for (name, _), verdict in verdicts.items() if verdict.sign > 0}
    with_reference = verdicts
    if against is not None:  # it was named beforehand, so only the tests against it count
        with_reference = _adjusted({k: x.test for k, x in verdicts.items() if k[1] == against})

    standings = {}
    for name, rank in ranks.items():
        trial = rows[name]
        standings[name] = Standing(
            task=str(title),
            model=name,
            chosen="" if trial.model in unchosen else trial.setting_text,
            trial=trial,
            skill=skill(trial.score(), naive.score(list(trial.tables))),
            rank=None if np.isnan(rank) else int(rank),
            among_best=None if np.isnan(rank) else bool(rank == 1 or name not in beaten),
            against_reference=with_reference.get((name, against or ranks.index[0])),
            against_naive=verdicts.get((name, "naive")),
        )
    return Task(
        title=title,
        backtest=first.backtest,
        classes=has_labels(first.predictions),
        trials=trials,
        standings=standings,
        unchosen=unchosen,
        left_out=sorted(failed),
    )
