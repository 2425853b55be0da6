"""A fitted kernel on coordinates as a field: at any point (x, y, t), not only at nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from stgk_cli.data.panel import Cells
from stgk_cli.kernels.base import as_tensors
from stgk_cli.models.baselines.points import as_points
from stgk_cli.models.gp.exact import GaussianProcess

MOST_CELLS = 2_000


@dataclass
class Field:
    """For a `model` that has taken its training values, and has its parameters."""

    model: GaussianProcess
    back: Callable[[np.ndarray], np.ndarray] = np.asarray  # to the data's units

    def _at(self, points: np.ndarray) -> tuple[Any, Any, Any]:
        """Give the kernel's inputs for points anywhere.

        Each point becomes a node with its own time.
        """
        arrays = as_tensors({"places": points, "rows": np.arange(len(points) * 1.0)[:, None]})
        return as_tensors(self.model.values), arrays, arrays["rows"]

    def covariance(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        p, space, rows = self._at(np.vstack([points, others]))
        return self.model.kernel.covariance(
            p, space, rows[: len(points)], rows[len(points) :]
        ).numpy()

    def correlation(self, centre: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Give the correlation between the point `centre` and those `offsets` [C, 3] from it."""
        points = np.vstack([centre, centre + offsets])
        sd = np.sqrt(self.model.kernel.variance(*self._at(points)))
        return self.covariance(points[:1], points[1:])[0] / (sd[0] * sd[1:])

    def median(self, places: np.ndarray, t: float) -> np.ndarray:
        """Give the median at `places` [C, 2], in the data's units, from the training cells nearest
        in time.
        """
        model = self.model
        steps, nodes = np.nonzero(~np.isnan(model.centred))
        points = as_points(model.kernel.graph, Cells(nodes, model.times[steps]))
        kept = np.argsort(np.abs(points[:, 2] - t), kind="stable")[:MOST_CELLS]
        points = points[kept]
        y = model.centred[steps, nodes][kept]
        noise = np.broadcast_to(model.values["noise"], len(model.offset))[nodes[kept]]
        factor = cho_factor(self.covariance(points, points) + np.diag(noise))
        weights = cho_solve(factor, np.ones(len(y)))
        level = weights @ y / weights.sum() if model.mean == "constant" else 0.0
        cross = self.covariance(np.column_stack([places, np.full(len(places), t)]), points)
        return self.back(model.offset[0] + level + cross @ cho_solve(factor, y - level))
