"""`dataset.transform`: any model, fitted to transformed values."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.transforms import Transform
from stgk_cli.models.wrappers.base import Wrapper


@dataclass
class Transformed(Wrapper):
    transform: Transform

    def forward(self, panel: Panel) -> Panel:
        return replace(panel, values=self.transform.forward(panel.values))

    def restore(self, values: np.ndarray) -> np.ndarray:
        return self.transform.back(values)

    def predict(self, cells: Cells) -> Predictive:
        return self.inner.predict(cells).undo(self.transform)
