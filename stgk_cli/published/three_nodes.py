"""Figures 2 and S2 of Nikitin et al. 2022: a path of three nodes, released from (0, 0, 10)."""

from itertools import product

import numpy as np
import tensorflow as tf
from matplotlib.figure import Figure

from stgk_cli.data.builders import path_graph
from stgk_cli.kernels.heat import SHEK
from stgk_cli.kernels.wave import SWEK
from stgk_cli.models.predictives.continuous import Z_95
from stgk_cli.report.plots import style
from stgk_cli.settings import Record
from stgk_cli.solvers.sampling import by_steps

TIMES = np.linspace(0, 10, 101)
RELEASE = np.array([0.0, 0.0, 10.0])
SPEEDS = (0.1, 0.5, 1.0, 2.0)


def with_draws() -> Figure:
    return _figure(draws=True)


def with_bands() -> Figure:
    return _figure(draws=False)


def _figure(draws: bool) -> Figure:
    """Draw the kernels' covariances and samples on a path of three nodes."""
    graph = path_graph("123")
    t = tf.constant(TIMES)
    rng = np.random.default_rng(0)
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    grid = figure.subplots(4, 8, sharex=True, sharey="row")
    for column, (name, c) in enumerate(product(("SHEK", "SWEK"), SPEEDS)):
        values: Record = {"c": c, "sigma": 1.0, "nu": 1.5, "kappa": 1.0}
        kernel = (
            SHEK(graph, stationary=False, **values) if name == "SHEK" else SWEK(graph, **values)
        )
        process = kernel.process(kernel.values(), tf.constant(graph.spectrum.values))
        by_mode = process.covariance(t[:, None], t[None]).numpy()
        spectrum = graph.spectrum
        mean = spectrum.to_nodes(
            process.transition(t)[0].numpy()[..., 0, 0] * spectrum.to_modes(RELEASE)
        )
        reach = Z_95 * np.sqrt(spectrum.node_variance(np.diagonal(by_mode, axis1=1, axis2=2).T))
        paths = mean + by_steps(kernel, kernel.values(), TIMES, 3, rng)
        summed = np.tensordot(spectrum.to_modes(np.ones(3)) ** 2, by_mode, 1)
        grid[0, column].imshow(summed, extent=(0, 10, 10, 0), aspect="auto", cmap="viridis")
        grid[0, column].set_title(f"{name}, c = {c:g}")
        for node, axes in enumerate(grid[1:, column]):
            if draws:
                axes.plot(
                    TIMES,
                    paths[:, :, node].T,
                    lw=0.7,
                    color=style.BLUE,
                    label=["draws", None, None],
                )
            else:
                band = mean[:, node] - reach[:, node], mean[:, node] + reach[:, node]
                axes.fill_between(
                    TIMES, *band, color=style.BLUE, alpha=0.25, lw=0, label="95% interval"
                )
            axes.plot(TIMES, mean[:, node], color=style.INK, lw=1.5, label="mean")
        grid[-1, column].set_xlabel("time t")
    for axes, label in zip(
        grid[:, 0], ["covariance with time s", "node 1", "node 2", "node 3"], strict=True
    ):
        axes.set_ylabel(label)
    style.legend_below(figure, grid[1, 0])
    return figure
