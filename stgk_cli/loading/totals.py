"""`dataset.total` and `dataset.groups`, checked against the totals that the file itself holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel, are_whole
from stgk_cli.data.side import SideData
from stgk_cli.data.totals import find_subtotals, nonnegative_weights
from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted
from stgk_cli.loading.groups import read_groups
from stgk_cli.reading.panels.side_tables import EXPOSURE_NAMES, numbers_by_node
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

AGREEMENT = 0.01  # of a total, by which its parts may miss it
STEADY = 0.3  # the range over time of a remainder's share of its total
RECENT_STEPS = 13
BLOCKS = 10


@dataclass(frozen=True)
class Totals:
    """Each total's and group's weights by node. `rests` holds the parts that the file lacks, each
    as the weights by which it follows from the nodes of the file, which is `whole`."""

    whole: Panel
    weights: dict[str, pd.Series]
    rests: dict[str, pd.Series]
    held: list[str]  # the file's own nodes that are totals

    @property
    def parts(self) -> Panel:
        return self.whole.on_nodes([x for x in self.whole.nodes if x not in self.held])

    def on(self, nodes: Sequence[str], total: str | None) -> dict[str, np.ndarray]:
        """Give each one's weights [N]. A sum of all nodes takes in those that only the graph
        has."""
        sums = {name: float(name == total and (x == 1).all()) for name, x in self.weights.items()}
        sums = dict.fromkeys(sums, 0.0) if self.rests else sums  # a remainder holds them already
        return {k: x.reindex(nodes, fill_value=sums[k]).to_numpy() for k, x in self.weights.items()}

    def with_rests(self, panel: Panel, graph: Graph) -> tuple[Panel, Graph]:
        """Add each remainder as a node with no edges, in every version."""
        if not self.rests:
            return panel, graph
        nodes = (*panel.nodes, *self.rests)
        count = len(self.rests)

        def extended(whole: Panel) -> Panel:
            weights = [
                x.reindex(whole.nodes, fill_value=0.0).to_numpy() for x in self.rests.values()
            ]
            rests = np.column_stack([whole.values[:, x != 0] @ x[x != 0] for x in weights])
            return replace(
                whole,
                values=np.hstack([whole.values, np.maximum(rests, 0)]),
                nodes=(*whole.nodes, *self.rests),
                exposure=None,
            )

        def widened(side: SideData | None) -> SideData | None:
            return side and replace(
                side, values=np.pad(side.values, [(0, 0), (0, count), (0, 0)], "mean")
            )

        values = extended(self.whole).on_nodes(nodes).values[: len(panel.steps)]
        if versions := panel.versions:
            finish = versions.finish
            versions = replace(versions, finish=lambda *x: extended(finish(*x)))
        places = (
            None
            if graph.coordinates is None
            else np.pad(graph.coordinates, [(0, count), (0, 0)], "mean")
        )
        weights = sparse.block_diag([graph.weights, sparse.csr_array((count, count))])
        return (
            replace(
                panel,
                values=values,
                nodes=nodes,
                versions=versions,
                exposure=widened(panel.exposure),
                covariates=widened(panel.covariates),
            ),
            replace(graph, nodes=nodes, weights=weights, coordinates=places),
        )


def _agrees(total: np.ndarray, found: np.ndarray, slack: float) -> bool:
    """Over all steps and lately, but for rounding."""
    misses = np.maximum(np.abs(total - found) - slack, 0)
    return all(
        misses[rows].sum() <= AGREEMENT * np.abs(total[rows]).sum()
        for rows in (slice(None), slice(-RECENT_STEPS, None))
    )


def _is_steady_rest(total: np.ndarray, found: np.ndarray) -> bool:
    blocks = np.array_split(np.column_stack([total - found, total]), min(BLOCKS, len(total)))
    rests, totals = np.transpose([x.sum(axis=0) for x in blocks if x[:, 1].any()] or [[0.0, 1.0]])
    below = np.maximum(found - total, 0).sum() <= AGREEMENT * total.sum()
    return bool(
        below and (found >= 0).all() and np.ptp(np.quantile(rests / totals, [0.1, 0.9])) <= STEADY
    )


def _refuse_subtotals(values: pd.DataFrame, name: str) -> None:
    if not (found := find_subtotals(values.to_numpy())):
        return
    names = values.columns[list(found)].tolist()
    first, parts = next(iter(found.items()))
    raise Ambiguity(
        f"{values.columns[first]} is the sum of {abridge(values.columns[parts])}, so {name} "
        "would count those twice. Leave out the subtotals with "
        f"{pasted('dataset.exclude', names)}, or name their members in dataset.groups.",
        {"dataset.exclude": names},
    )


def _checked(name: str, values: pd.DataFrame, weights: pd.Series, given: bool) -> pd.Series | None:
    """Compare a total in the file with its parts. Give their weights, or None if there is a
    remainder. The weights are `given` if they come from dataset.total_weights."""
    parts = values[weights.index].loc[:, lambda x: x.notna().any()]
    rows = parts.notna().all(axis=1) & values[name].notna()
    if not rows.any():
        notices.warning(
            f"{name} cannot be checked against its parts, which are never all known at once."
        )
        return weights
    total = values[name][rows].to_numpy()
    x = parts[rows].to_numpy()
    found = x @ weights[parts.columns].to_numpy()
    unit = next((10.0**-k for k in range(5) if np.allclose(total, total.round(k), 0, 1e-9)), 0.0)
    if _agrees(
        total, found, unit * (given or not are_whole(x)) * np.sqrt(1 + np.sum(weights**2)) / 2
    ):
        return weights
    sizes = (
        f"The file's {name} averages {total.mean():.4g}, and the "
        f"{'weighted mean' if given else 'sum'} of its parts {found.mean():.4g}."
    )
    cures = (
        "To forecast it on its own, leave out dataset.total and dataset.groups. To replace it "
        f"by its parts, add {pasted('dataset.exclude', [name])}"
    )
    if given:
        raise InputError(f"{sizes} Check dataset.total_weights. {cures}")
    _refuse_subtotals(parts, name)
    if _is_steady_rest(total, found):
        notices.warning(f"{sizes} The remainder is forecast as one more part, 'rest of {name}'.")
        return None
    if np.mean((x.min(axis=1) - unit <= total) & (total <= x.max(axis=1) + unit)) < 0.9:
        raise InputError(
            f"{sizes} It is neither their sum with a steady remainder, nor a weighted mean. {cures}"
        )
    half = len(x) // 2
    shares = nonnegative_weights(x, total)
    # Weights count as revealed only if those of every other step foretell the rest.
    foretold = x[1::2] @ nonnegative_weights(x[::2], total[::2]) if half > 1 else 0 * total[1::2]
    if half < 2 or abs(shares.sum() - 1) > 0.05 or not _agrees(total[1::2], foretold, unit):
        raise InputError(
            f"{sizes} It looks like a weighted mean, as of rates. Give a table of the nodes' "
            "populations in dataset.total_weights."
        )
    notices.warning(
        f"{name} is a weighted mean of its parts, and is forecast with the weights that the "
        "data reveals."
    )
    return pd.Series(shares, parts.columns)


def _side(options: Settings, tables: Mapping[str, Table], key: str) -> Table | None:
    return tables.get(key) or (
        read_table(Path(options[key]).expanduser(), {}, "dataset") if options[key] else None
    )


def _sizes(table: Table | None, parts: list[str]) -> pd.Series | None:
    """Read `dataset.total_weights`."""
    if table is None:
        return None
    sizes = numbers_by_node(table, parts, ("weight", *EXPOSURE_NAMES)).reindex(parts)
    if absent := list(sizes.index[~(sizes > 0)]):
        raise InputError(f"{table.source} has no weight above 0 for {abridge(absent)}.")
    return sizes


def read_totals(panel: Panel, options: Settings, tables: Mapping[str, Table]) -> Totals:
    """Find each total's parts, and compare it with them if the file holds it."""
    total = options["total"]
    table = _side(options, tables, "groups")
    groups = {} if table is None else read_groups(table, panel.nodes, options)
    if not (groups or total):
        if options["total_weights"] or "total_weights" in tables:
            raise InputError("dataset.total_weights needs dataset.total or dataset.groups.")
        return Totals(panel, {}, {}, [])
    if panel.classes or panel.static:
        raise InputError("dataset.total and dataset.groups need numbers over time.")
    members = {x for of_group in groups.values() for x in of_group}
    nodes = {fold(x): x for x in panel.nodes}
    if total and groups.get(total) == sorted(members):  # the top level of a hierarchy
        del groups[total]
    for name in (
        x for x in groups if nodes.get(fold(x)) in members or fold(x) == fold(total or "")
    ):
        raise InputError(f"The group '{name}' has the name of a node or of the total. Rename it.")
    held = {
        name: nodes[fold(name)]
        for name in [*groups, *([total] if total else [])]
        if fold(name) in nodes
    }
    if not (parts := [x for x in panel.nodes if x not in held.values()]):
        raise InputError(f"dataset.total={total} is the only node, and leaves none to add up.")
    groups = ({total: parts} if total else {}) | groups
    values = pd.DataFrame(panel.values, columns=panel.nodes)
    sizes = _sizes(_side(options, tables, "total_weights"), parts)
    if total and total not in held and sizes is None:
        _refuse_subtotals(values[parts], total)
    weights: dict[str, pd.Series] = {}
    rests: dict[str, pd.Series] = {}
    for name in sorted(
        groups, key=lambda x: (len(groups[x]), x == total)
    ):  # a remainder may count in a larger one
        of_group = (
            pd.Series(1.0, groups[name])
            if sizes is None
            else sizes[groups[name]] / sizes[groups[name]].sum()
        )
        inner = [
            f"rest of {held[x]}"
            for x in weights
            if x in held and set(groups[x]) <= set(groups[name])
        ]
        of_group = pd.concat([of_group, pd.Series(1.0, [x for x in inner if x in rests])])
        weights[name] = (
            of_group
            if name not in held
            else _checked(held[name], values, of_group, sizes is not None)
        )
        if weights[name] is None:
            rest = f"rest of {held[name]}"
            known = of_group[values[of_group.index].notna().any()]
            rests[rest] = reduce(
                lambda a, x: a.sub(rests.get(x, pd.Series({x: 1.0})), fill_value=0),
                known.index,
                pd.Series({held[name]: 1.0}),
            )
            values[rest] = values[held[name]] - values[known.index].sum(axis=1, skipna=False)
            weights[name] = pd.concat([known, pd.Series({rest: 1.0})])
    return Totals(panel, _alike(weights, list(groups), held), rests, list(held.values()))


def _alike(
    weights: dict[str, pd.Series], order: list[str], held: Collection[str]
) -> dict[str, pd.Series]:
    """Weigh the groups like the total.

    If the file reveals that its total is a weighted mean, so are the groups that it lacks.
    """
    means = [x for name, x in weights.items() if name in held and (x != 1).any()]
    for name, shares in weights.items():
        if means and name not in held and (shares == 1).all():
            sizes = max(means, key=len).reindex(shares.index)
            if not sizes.sum(skipna=False) > 0:
                raise InputError(
                    f"The data reveals no weights for the group {name}. Give dataset.total_weights."
                )
            weights[name] = sizes / sizes.sum()
    return {name: weights[name] for name in order}


def warn_of_guesses(panel: Panel, totals: Mapping[str, np.ndarray]) -> None:
    summed = np.any([np.zeros(len(panel.nodes)), *totals.values()], axis=0)
    if unseen := np.array(panel.nodes)[summed & ~panel.observed.any(axis=0)].tolist():
        notices.warning(
            f"The totals include a guess for {abridge(unseen)}, with no data, so they have no "
            "past values. To leave a node out, remove it from the data and the graph."
        )
