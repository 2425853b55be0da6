"""A row's settings on one task, and the choice among them on validation cells."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.losses import LOSSES, METRICS
from stgk_cli.evaluation.metrics import cell_losses, covered, objective_losses
from stgk_cli.evaluation.names import Name
from stgk_cli.evaluation.objectives import pooled
from stgk_cli.evaluation.predictions import COLUMNS, UNIT_COLUMNS, has_labels
from stgk_cli.evaluation.roles import Placed
from stgk_cli.evaluation.significance import units_of
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.settings import Record


@dataclass(eq=False, kw_only=True)
class Trial:
    """One setting of one row on one task, under each of its seeds."""

    row: Name
    tables: dict[int, pd.DataFrame]  # the test predictions, by seed
    loss: str
    entries: dict[int, Entry] = field(default_factory=dict)  # the runs that they come from
    setting: Record = field(default_factory=dict)
    setting_text: str = ""
    stated: float = np.nan  # the objective as a run states it, if the run did not store the cells

    @property
    def model(self) -> str:
        return str(self.row)

    @cached_property
    def scores(self) -> pd.Series:
        """The objective on the test cells, by seed."""
        scores = {seed: pooled(table, self.loss) for seed, table in self.tables.items()}
        return pd.Series(scores, dtype=float)

    @cached_property
    def validations(self) -> pd.Series:
        """The objective on the validation cells, by seed."""
        scores = {
            seed: np.nan if entry.validation is None else pooled(entry.validation, self.loss)
            for seed, entry in self.entries.items()
        }
        return pd.Series(scores, dtype=float)

    @property
    def validation(self) -> float:
        return float(self.validations.mean(skipna=False))

    def score(self, seeds: Sequence[int] | None = None) -> float:
        """Give the objective on the test cells, as a mean over those seeds or over all."""
        if not self.tables:
            return self.stated
        scores = self.scores if seeds is None else self.scores.reindex(seeds)
        return float(scores.mean(skipna=False))

    def by_unit(self, backtest: Backtest, seeds: Sequence[int]) -> pd.Series:
        """Give the mean loss by window, time or node, over those seeds together."""
        tables = [self.tables[seed] for seed in seeds]
        parts = [objective_losses(x, self.loss).set_axis(units_of(x, backtest)) for x in tables]
        return pd.concat(parts).groupby(level=0).mean()

    def figure(self, name: str) -> float:
        """Give a metric, the coverage or a cost, over the seeds. It is NaN if it is undefined."""
        if name == "seconds":
            return pd.Series([x.seconds for x in self.entries.values()], dtype=float).mean()
        if name == "peak_gb":
            return pd.Series([x.peak_gb for x in self.entries.values()], dtype=float).max()
        if not self.tables:
            return self.stated if name == LOSSES[self.loss].name else np.nan
        return float(np.mean([self._figure_of(table, name) for table in self.tables.values()]))

    def _figure_of(self, table: pd.DataFrame, name: str) -> float:
        if has_labels(table) and name not in ("mae", "nlpd"):
            return np.nan
        if name == "coverage95":
            return covered(table).mean()
        metric = METRICS[name]
        if metric.absolute_for_points and metric.loss != self.loss:
            return cell_losses(table, metric.loss).mean()  # a point prediction has none
        return pooled(table, metric.loss)


def naive_trial(runs: Sequence[Placed], loss: str) -> Trial:
    """Take naive's predictions from those that the runs stored beside their own."""
    tables = {run.seed: run.entry.predictions for run in runs if run.row.is_naive}
    # Naive is given all the history that any row has.
    for run in sorted(runs, key=lambda run: run.entry.config.get("backtest.history") or np.inf):
        stored = run.entry.predictions.filter(regex="^naive_").dropna(axis=1, how="all")
        if len(stored.columns):
            table = run.entry.predictions.filter([*COLUMNS[:5], *UNIT_COLUMNS, *stored])
            table = table.rename(columns=lambda name: name.removeprefix("naive_"))
            tables[run.seed] = table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table])))

    # The first release kept only the mean of the windows' MAEs, which serves if all are one size.
    stated = np.nan
    if runs[0].entry.predictions.groupby("window").size().nunique() == 1 and loss == "absolute":
        stated = float(np.mean([run.entry.metrics.get("baseline_mae") or np.nan for run in runs]))
    return Trial(row=Name.of_naive(), tables=tables, loss=loss, stated=stated)


def trials_of(runs: Sequence[Placed], loss: str) -> list[Trial]:
    """Gather the runs that differ only in their seed."""
    replicates: dict[tuple[Name, str], list[Placed]] = defaultdict(list)
    for run in runs:
        if not run.row.is_naive:
            replicates[run.row, repr(run.setting)].append(run)
    return [
        Trial(
            row=row,
            setting=alike[0].setting,
            setting_text=alike[0].setting_text,
            tables={run.seed: run.entry.predictions for run in alike},
            entries={run.seed: run.entry for run in alike},
            loss=loss,
        )
        for (row, _), alike in replicates.items()
    ]


def _validation_cells(entry: Entry) -> int | None:
    """Give a hash of the cells on which a run can be chosen, whatever their order."""
    if entry.validation is None or entry.validation.empty:
        return None
    cells = entry.validation[["node", "time", "horizon"]]
    return int(pd.util.hash_pandas_object(cells, index=False).sum())


def choose(trials: Sequence[Trial]) -> Trial | None:
    """Take a row's best setting on the validation cells, among those with the most seeds.

    There is none unless all settings have the same validation cells. Where those differ by seed,
    one seed's are another's test cells, so each seed chooses on its own.
    """
    cells: dict[int, set[int | None]] = defaultdict(set)
    for trial in trials:
        for seed, entry in trial.entries.items():
            cells[seed].add(_validation_cells(entry))
    if any(len(found) > 1 or None in found for found in cells.values()):
        return None
    if len(set.union(*cells.values())) == 1:
        return min(trials, key=lambda x: (-len(x.tables), np.nan_to_num(x.validation, nan=np.inf)))
    return _chosen_by_seed(trials, list(cells))


def _chosen_by_seed(trials: Sequence[Trial], seeds: Sequence[int]) -> Trial:
    """Let each seed choose its setting on its own validation cells."""
    best = {}
    for seed in seeds:
        tried = [trial for trial in trials if seed in trial.tables]
        scores = np.nan_to_num([trial.validations[seed] for trial in tried], nan=np.inf)
        best[seed] = tried[int(scores.argmin())]
    texts = [f"seed {seed}: {trial.setting_text}" for seed, trial in sorted(best.items())]
    if len(set(best.values())) == 1:
        texts = [best[seeds[0]].setting_text]
    return Trial(
        row=trials[0].row,
        setting_text=", ".join(texts),
        tables={seed: trial.tables[seed] for seed, trial in best.items()},
        entries={seed: trial.entries[seed] for seed, trial in best.items()},
        loss=trials[0].loss,
    )
