"""Which covariates a window's training cells can tell apart, and their coefficients' intervals."""

from dataclasses import replace

import numpy as np

from stgk_cli.data.panel import Panel


def once_known(panel: Panel) -> Panel:
    """Drop the first steps, for which a lagged covariate has no value."""
    early = panel.steps < (panel.covariates.steps[0] if panel.covariates else -np.inf)
    if not early.any() or not panel.observed[~early].any():
        return panel
    return replace(panel, values=np.where(early[:, None], np.nan, panel.values))


def independent(columns: np.ndarray, sizes: np.ndarray) -> list[int]:
    """Choose those of the `columns` [C, P] that the ones before them do not explain."""
    kept = []
    basis = np.zeros((len(columns), 0))
    for k, column in enumerate(columns.T):
        for _ in range(2):
            column = column - basis @ (column @ basis)
        if (length := np.linalg.norm(column)) > 1e-7 * sizes[k]:
            kept.append(k)
            basis = np.column_stack([basis, column / length])
    return kept


def left_out(names: tuple[str, ...], kept: list[int]) -> list[str]:
    return [
        f"the covariate {name} is constant or collinear in the training cells, and is left out"
        for k, name in enumerate(names)
        if k not in kept
    ]


def intervals(names: list[str], estimates: np.ndarray, reach: np.ndarray) -> dict[str, list[float]]:
    table = np.column_stack([estimates, estimates - reach, estimates + reach])
    return dict(zip(names, table.tolist(), strict=True))
