"""Rows that share a time and a node: merged if that is asked for, and else explained."""

import re
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted
from stgk_cli.reading.panels.entries import Entries
from stgk_cli.reading.panels.layout import NODE_NAMES, is_index
from stgk_cli.reading.panels.local_time import may_be_a_repeated_hour
from stgk_cli.reading.panels.time_columns import VERSION_NAMES
from stgk_cli.reading.tables.dates import form_of
from stgk_cli.reading.tables.names import fold, plain
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.reading.tables.table import as_text
from stgk_cli.settings import Record, Settings

TOTAL = re.compile(r"(all|total|overall|both|gesamt|insgesamt)\b|(_t|00\+|0\+)$", re.IGNORECASE)
MOST_SHORT = 0.2  # of the sums; where more lack a stratum, the file leaves out its zeros
MOST_STRATA = 100
MOST_EXAMINED = 20_000
Options = Settings


class Repeats:
    """Among the entries `cells`, whose places in the grid are `targets`."""

    def __init__(self, entries: Entries, cells: np.ndarray, targets: np.ndarray) -> None:
        self.entries = entries
        self.cells = cells
        self.targets = targets
        self.values = entries.values[cells]
        self.known = ~np.isnan(self.values)
        self.counts = np.bincount(targets[self.known], minlength=targets.max() + 1)

    def _examined(self) -> pd.DataFrame:
        """Give some of the repeated entries, with the text of the other columns by
        their numbers.
        """
        entries = self.entries
        table = self.entries.table
        some = np.flatnonzero(self.counts > 1)
        some = some[:: max(1, int(self.counts[some].sum()) // MOST_EXAMINED)]
        chosen = np.isin(self.targets, some) & self.known
        used = {*entries.layout.time, *entries.layout.node, *entries.layout.values}
        rows = entries.row_of(self.cells[chosen])
        others = [k for k in range(len(table.header)) if k not in used and not is_index(table, k)]
        texts = {
            k: table.columns[k].iloc[rows].map(lambda x: as_text(x).strip()).to_numpy()
            for k in others
        }
        columns_by_role = {"target": self.targets, "value": self.values, "cell": self.cells}
        return pd.DataFrame({name: x[chosen] for name, x in columns_by_role.items()} | texts)

    def _are_stray(self, whole_rows: bool) -> bool:
        flat = np.zeros(len(self.counts))
        flat[self.targets[self.known]] = values = self.values[self.known]
        if (flat[self.targets[self.known]] != values).any() or (values == 1).all():
            return False
        if 2 * np.count_nonzero(self.counts > 1) > np.count_nonzero(self.counts):
            return False
        return (
            not whole_rows
            or self._examined().drop(columns="cell").drop_duplicates()["target"].is_unique
        )

    def merged(self, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """Give the places that are listed, and a value for each."""
        how = options["aggregate"]
        if how == "count":
            return np.flatnonzero(self.counts), self.counts[self.counts > 0] * 1.0
        listed = np.bincount(self.targets)
        places = np.flatnonzero(listed)
        repeated = self.counts.max() > 1
        totals = np.bincount(self.targets, np.where(self.known, self.values, 0.0))[places]
        if not repeated or (
            (how is None or options["resample"]) and self._are_stray(how is not None)
        ):
            if repeated:
                again = self.cells[self.known & (self.counts[self.targets] > 1)][-1]
                notices.warning(
                    f"{np.sum(self.counts > 1):,} cells are given again, and count once. One is in "
                    f"{self.entries.table.line_of(self.entries.row_of(again))}."
                )
            flat = np.full(len(listed), np.nan)
            flat[self.targets[self.known]] = self.values[self.known]
            return places, flat[places]
        if how is None:
            raise self._explanation()
        if how == "mean":
            return places, totals / np.where(self.counts[places], self.counts[places], np.nan)
        self._refuse_totals(self._examined())
        if options["absent"] != "zero" and options["version_column"] is None:
            listed = np.maximum(listed, self._rows_due(places, listed))
        if (partial := (self.counts < listed)[places]).any():
            notices.warning(
                f"{partial.sum():,} sums lack one of their rows' values, and are missing."
            )
        return places, np.where(partial, np.nan, totals)

    def _rows_due(self, places: np.ndarray, listed: np.ndarray) -> np.ndarray:
        """Give the number of rows that each place should have, where a node's strata are steady."""
        entries = self.entries
        due = np.zeros(len(listed), dtype=int)
        if not (strata := self._strata(self._examined())):
            return due
        nodes = places % len(entries.nodes)
        counts = pd.Series(listed[places])
        most = counts.groupby(nodes).transform("max")
        if not (short := counts < most).any():
            return due
        first = places[short.argmax()]
        names = abridge(entries.table.header[k] for k in strata)
        where = (
            f"'{entries.nodes[first % len(entries.nodes)]}' and {short.sum() - 1:,} other sums "
            f"lack a row of some {names}"
        )
        if short.mean() > MOST_SHORT:
            notices.warning(
                f"{where}. That is so common that such rows count as 0, as with "
                "dataset.absent=zero."
            )
        else:
            notices.warning(f"{where}. If an absent row means 0, set dataset.absent=zero.")
            due[places] = most
        return due

    def _strata(self, rows: pd.DataFrame) -> list[int]:
        """Find the columns that tell the rows apart, by the fewest values."""
        table = self.entries.table
        found: list[int] = []
        labels = [
            k
            for k in rows.columns[3:]
            if rows[k].nunique() <= MOST_STRATA or not is_number(rows[k].iloc[0])
        ]
        left = rows.duplicated(["target"]).sum()
        while labels and left:
            counts = {k: rows.duplicated(["target", *found, k]).sum() for k in labels}
            best = min(labels, key=lambda k: (counts[k], rows[k].nunique(), not table.header[k]))
            if counts[best] == left:
                break
            found.append(best)
            left = counts[best]
        return found

    def _total_of(self, rows: pd.DataFrame, column: int) -> str | None:
        """Find the stratum that holds the others, by its values or else by its name."""
        if not 1 < rows[column].nunique() <= MOST_STRATA:
            return None
        sums = rows["value"].groupby([rows["target"], rows[column]]).sum().unstack()
        sums = sums[sums.sum(axis=1) > 0]
        for name in sums if len(sums) > 3 and sums.shape[1] > 2 else ():
            if np.isclose(2 * sums[name], sums.sum(axis=1), 0.005).mean() > 0.8:
                return name
        return next(filter(TOTAL.match, rows[column].unique()), None)

    def _refuse_totals(self, rows: pd.DataFrame) -> None:
        for column in self._strata(rows):
            if (total := self._total_of(rows, column)) is not None:
                name = self.entries.table.header[column]
                raise Ambiguity(
                    f"{self.entries.table.source}: '{total}' in '{name}' seems to be the total of "
                    "the others, so a sum would count twice. Take "
                    f"{pasted('dataset.where', {name: total})}, or list the others there.",
                    {"dataset.where": {name: total}},
                )

    def _explanation(self) -> InputError:
        """Make the error that shows two repeated rows, and the way to tell them apart."""
        entries = self.entries
        rows = self._examined()
        table = entries.table
        differing = rows.groupby("target")["value"].nunique()
        first = rows[rows["target"] == differing.idxmax()]
        a = first["cell"].iloc[0]
        b = (
            first.drop_duplicates("value")["cell"].iloc[-1]
            if differing.max() > 1
            else first["cell"].iloc[1]
        )
        time = (
            str(entries.moments.times[entries.time_of[a]])
            .removesuffix(" 00:00:00")
            .removesuffix(".0")
        )
        second = table.line_of(entries.row_of(b)).removeprefix(f"{table.source}, ")
        problem = (
            f"Node '{entries.nodes[entries.node_of[a]]}' has two values at {time}: "
            f"{entries.values[a]:g} ({entries.place(a)}) and {entries.values[b]:g} ({second}). "
            f"{np.sum(self.counts > 1):,} cells repeat."
        )
        advice, cure = self._way_out(rows)
        return (
            Ambiguity(f"{problem}\n{advice}", cure) if cure else InputError(f"{problem}\n{advice}")
        )

    def _way_out(self, rows: pd.DataFrame) -> tuple[str, Record]:
        """Say how to tell repeated rows apart: in words, and as overrides if one way is the
        likeliest.
        """
        entries = self.entries
        table = self.entries.table
        times: Any = entries.moments.times
        few = (
            20 * np.sum(self.counts > 1) < len(self.counts)
            or len(set(entries.time_of[rows["cell"]])) == 1
        )
        if (
            few
            and may_be_a_repeated_hour(times[entries.time_of[rows["cell"]]])
            and times.hour.nunique() > 1
        ):
            return (
                "If summer time ends there, name the zone, as in dataset.time_zone=Europe/Berlin.",
                {},
            )
        if (self.values[self.known] == 1).all():
            return "With a row per case, add them up: dataset.aggregate=sum.", {
                "dataset.aggregate": "sum"
            }
        if not (strata := self._strata(rows)):
            if rows.groupby("target")["value"].nunique().max() == 1:
                advice = (
                    "If they are copies, set dataset.aggregate=mean; if parts of one count, sum."
                )
                return advice, {"dataset.aggregate": "mean"}
            return (
                "No column tells them apart. Remove one; or merge them with dataset.aggregate=sum, "
                "mean, or count for a row per case; or check dataset.time_column and "
                "dataset.node_column."
            ), {}
        names = [table.header[k] for k in strata]
        totals = [self._total_of(rows, k) for k in strata]
        told = "; ".join(f"'{table.header[k]}' ({abridge(rows[k].unique(), 8)})" for k in strata)
        choice = {
            name: x or rows[k].iloc[0] for name, x, k in zip(names, totals, strata, strict=True)
        }
        advice = f"They differ in {told}. Pick one, as in {pasted('dataset.where', choice)}"
        cure: Record = {"dataset.where": choice}
        if fold(names[0]) in NODE_NAMES and entries.layout.node:
            both = [names[0], *(table.header[k] for k in entries.layout.node)]
            advice += f"\nOr name the nodes by both: {pasted('dataset.node_column', both)}"
            return advice, {"dataset.node_column": both}
        if form_of(rows[strata[0]].iloc[0]) or plain(names[0]) in VERSION_NAMES:
            advice += f"\nIf those are versions, set {pasted('dataset.version_column', names[0])}"
            cure = {"dataset.version_column": names[0]}
        if total := next(filter(None, totals), None):
            return (
                f"{advice}\n'{total}' holds the others, so leave it out of any dataset.aggregate.",
                cure,
            )
        return (
            f"{advice}\nIf they are parts of one count, add them with dataset.aggregate=sum. "
            "For a row per case, use dataset.aggregate=count."
        ), cure
