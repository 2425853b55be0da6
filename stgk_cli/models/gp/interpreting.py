"""Reading a fit: how sure its parameters are, and what a heat or wave kernel then looks like."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stgk_cli.models.gp.search import Evaluate, Values
from stgk_cli.models.predictives.continuous import Z_95
from stgk_cli.settings import Record

if TYPE_CHECKING:
    from stgk_cli.kernels.base import GraphKernel, ModalKernel
    from stgk_cli.kernels.processes import Tensor

STEP = 1e-3  # of the differences that give the curvature
WIDEST = 2.0  # the sd of a logarithm, beyond which an interval would span over three powers of ten
MOST_PARAMETERS = 60
SOME_NODES = 24
WHITE = 0.03  # a correlation too small to matter


def curvature(evaluate: Evaluate, values: Values, units: Values) -> np.ndarray:
    """Give minus the Hessian, by differences of the gradient. Each parameter moves by its `units`,
    which for a positive one is its value, so that the Hessian is in its logarithm."""

    def slope(moved: Values) -> np.ndarray:
        gradient = evaluate(moved)[1]
        return np.concatenate([np.ravel(gradient[name] * unit) for name, unit in units.items()])

    here = slope(values)
    rows = [
        here - slope(values | {name: values[name] + STEP * unit * one.reshape(unit.shape)})
        for name, unit in units.items()
        for one in np.eye(unit.size)
    ]
    return (np.array(rows) + np.transpose(rows)) / (2 * STEP)


def intervals(
    information: np.ndarray,
    values: Values,
    units: Values,
    signed: Collection[str],
    widest: float,
    shift: np.ndarray,
) -> Record:
    """Give 95% intervals, and None where the data leaves a parameter open. `shift` is the slope of
    a correction for bias, towards which the intervals are stretched."""
    if not np.isfinite(information).all():
        return {}
    sizes, directions = np.linalg.eigh(information)
    covariance = directions / np.maximum(sizes, 1e-6) @ directions.T
    edges = np.cumsum([x.size for x in units.values()])[:-1]
    sds, biases = (np.split(x, edges) for x in (np.sqrt(covariance.diagonal()), covariance @ shift))
    found: Record = {}
    for name, sd, bias in zip(units, sds, biases, strict=True):
        reach = np.array(
            [np.minimum(bias - Z_95 * sd, 0), np.maximum(bias + Z_95 * sd, 0)]
        ).reshape(2, *values[name].shape)
        if (sd < widest).all() and (np.abs(bias) < widest).all():
            found[name] = (
                values[name] + units[name] * reach
                if name in signed
                else values[name] * np.exp(reach)
            ).tolist()
    return found


def readings(kernel: "GraphKernel", values: Values, time: float) -> dict[str, float]:
    """Give a node's half-life in steps, the correlation at one to three hops, and the share of
    noise in the variance: each a mean over some nodes, at `time`."""
    from stgk_cli.kernels.base import as_tensors

    p = as_tensors(values)
    space = as_tensors(kernel.space)
    graph = kernel.graph

    def rows(nodes: np.ndarray, times: np.ndarray | float) -> "Tensor":
        return as_tensors(
            {"rows": np.column_stack([x.ravel() for x in np.meshgrid(nodes * 1.0, times)])}
        )["rows"]

    def correlation(these: "Tensor", those: "Tensor") -> np.ndarray:
        ours, theirs = (np.sqrt(kernel.variance(p, space, x)) for x in (these, those))
        return kernel.covariance(p, space, these, those).numpy() / np.outer(ours, theirs)

    nodes = np.unique(np.linspace(0, len(graph) - 1, SOME_NODES).astype(int))
    here = rows(nodes, time)
    lags = np.append([0.0], 2.0 ** np.arange(-6, 12, 1 / 8))
    later = correlation(here, rows(nodes, time + lags)).reshape(len(nodes), len(lags), -1)
    by_lag = np.einsum("nln->l", later) / len(nodes)
    variance = float(np.mean(kernel.variance(p, space, here)))
    noise = float(np.mean(values["noise"]))
    found = {
        "noise_share": noise / (noise + variance),
        "correlation_1_step": float(by_lag[lags == 1][0]),
    }
    if k := int(np.argmax(by_lag < 0.5)):
        found["half_life"] = float(np.interp(0.5, by_lag[[k, k - 1]], lags[[k, k - 1]]))
    edges = sparse.csr_matrix(graph.weights)
    edges.indices = edges.indices.astype(np.int32)
    edges.indptr = edges.indptr.astype(np.int32)
    hops = csgraph.dijkstra(edges, False, nodes, unweighted=True, limit=3)
    near = np.flatnonzero((hops <= 3).any(axis=0))
    across = correlation(here, rows(near, time))
    return found | {
        f"correlation_{k}_hops": float(across[hops[:, near] == k].mean())
        for k in (1, 2, 3)
        if (hops == k).any()
    }


def is_white(found: Mapping[str, float]) -> bool:
    """Tell whether an observation says next to nothing of the next step or of a neighbour."""
    strongest = max(abs(found["correlation_1_step"]), abs(found.get("correlation_1_hops", 0.0)))
    return strongest * (1 - found["noise_share"]) < WHITE


def level_slope(kernel: "ModalKernel", values: Values, units: Values, steps: int) -> np.ndarray:
    """Give the slope of half the sum of the log variances of the modes' means over the steps."""
    from stgk_cli.kernels.base import as_tensors

    arrays = as_tensors(
        {"modes": kernel.graph.spectrum.values, "lags": np.arange(steps * 1.0)[None]}
    )
    weights = np.where(np.arange(steps), 2 * (1 - np.arange(steps) / steps), 1.0)

    def correction(p: Values) -> float:
        by_lag = kernel.process(as_tensors(p), arrays["modes"]).covariance(
            arrays["lags"], 0 * arrays["lags"]
        )
        return np.log(by_lag.numpy()[:, 0] @ weights + p["noise"]).sum() / 2

    here = correction(values)
    return (
        np.array([correction(values | {k: values[k] + STEP * x}) - here for k, x in units.items()])
        / STEP
    )
