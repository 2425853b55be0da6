"""Ours beside the published graph neural networks, on the field's own protocols."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.published.sweeping import Reproduced
from stgk_cli.store.run_folder import RunFolder


@dataclass(frozen=True)
class Protocol:
    """An experiment, how its papers sum up the errors, and what they report."""

    heading: str
    figures: Callable[[RunFolder], list[float]]
    published: dict[str, list[float]]  # a star marks figures from a third party's transcription
    baselines: tuple[str, ...] = ("naive", "linear")


def _by_lead(column: str, leads: list[int]) -> Callable[[RunFolder], list[float]]:
    return lambda run: (
        run.table("horizons.csv", [], [column]).set_index("horizon")[column].reindex(leads).tolist()
    )


def _overall(*names: str) -> Callable[[RunFolder], list[float]]:
    return lambda run: [run.metrics()[f"{name}_by_cell"] for name in names]


INFLUENZA = "RMSE at 3 / 5 / 10 / 15 weeks", _by_lead("rmse", [3, 5, 10, 15])
FOR_GAPS = ("naive", "neighbours")
PROTOCOLS = {
    "los_loop": Protocol(
        "RMSE up to 15 / 30 / 45 / 60 minutes",
        _by_lead("rmse_up_to", [3, 6, 9, 12]),
        {"GRU*": [5.22, 6.28, 7.03, 7.66], "T-GCN*": [5.13, 6.06, 6.71, 7.27]},
    ),
    "ili_regions": Protocol(
        *INFLUENZA, {"Cola-GNN": [636, 855, 1134, 1203], "EpiGNN*": [589, 774, 984, 1061]}
    ),
    "ili_states": Protocol(
        *INFLUENZA, {"Cola-GNN": [167, 202, 241, 237], "EpiGNN*": [160, 186, 220, 236]}
    ),
    "aqi36_gaps": Protocol(
        "MAE",
        _overall("mae"),
        {"GRIN*": [12.08], "CSDI*": [9.51], "PriSTI*": [9.03], "CoFILL*": [8.70]},
        FOR_GAPS,
    ),
    "aqi36_kriging": Protocol(
        "RMSE / MAE",
        _overall("rmse", "mae"),
        {"IGNNK": [36.82, 21.92], "INCREASE": [34.00, 18.85]},
        FOR_GAPS,
    ),
}


def rebuild(folder: Path, done: Reproduced) -> pd.DataFrame:
    records = []
    done.rows = [["benchmark", "model", "measure", "figures", "behind"]]
    for name, protocol in PROTOCOLS.items():
        jobs = {model: [f"model={model}"] for model in protocol.baselines}
        jobs |= {kernel: [f"kernel={kernel}"] for kernel in ("shek", "layered")}
        if not done.can_run(name, [f"experiment={name}", "model=naive"]):
            continue
        runs = done.runs(
            folder / name, {k: [f"experiment={name}", "quantiles=[]", *x] for k, x in jobs.items()}
        )
        ours = {model: protocol.figures(run) for model, run in runs.items()}
        for model, figures in (ours | protocol.published).items():
            better = [
                k
                for k, x in protocol.published.items()
                if model in ours and np.mean(x) < np.mean(figures)
            ]
            shown = " / ".join(f"{x:,.0f}" if x >= 100 else f"{x:.2f}" for x in figures)
            done.rows.append([name, model, protocol.heading, shown, ", ".join(better)])
            records.append(
                {
                    "benchmark": name,
                    "model": model,
                    "measure": protocol.heading,
                    "ours": model in ours,
                }
                | {f"figure{k + 1}": x for k, x in enumerate(figures)}
            )
    return pd.DataFrame(records)
