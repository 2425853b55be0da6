"""Ours beside the published graph neural networks, on the field's own protocols."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.published.sweeping import Reproduced
from stgk_cli.settings import Record
from stgk_cli.store.run_folder import RunFolder


@dataclass(frozen=True)
class Protocol:
    """An experiment, how its papers sum up the errors, and what they report."""

    heading: str
    figures: Callable[[RunFolder], list[float]]
    published: dict[str, list[float]]  # a star marks figures from a third party's transcription
    baselines: tuple[str, ...] = ("naive", "linear")
    keys: tuple[str, ...] = ()  # of its runs, if not those of the experiment of its name
    kernels: Mapping[str, tuple[str, ...]] = field(
        default_factory=lambda: {"shek": (), "layered": ()}
    )


def _by_lead(column: str, leads: list[int]) -> Callable[[RunFolder], list[float]]:
    return lambda run: (
        run.table("horizons.csv", [], [column]).set_index("horizon")[column].reindex(leads).tolist()
    )


def _overall(*names: str) -> Callable[[RunFolder], list[float]]:
    return lambda run: [run.metrics()[f"{name}_by_cell"] for name in names]


INFLUENZA = "RMSE at 3 / 5 / 10 / 15 weeks", _by_lead("rmse", [3, 5, 10, 15])
FOR_GAPS = ("naive", "neighbours")


def _hangzhou(mask: str, lrtc: list[float], latc: list[float]) -> Protocol:
    return Protocol(
        "MAPE in % / RMSE",
        lambda run: [100 * run.metrics()["mape_by_cell"], run.metrics()["rmse_by_cell"]],
        {"LRTC-TNN": lrtc, "LATC": latc},
        ("naive",),
        keys=("dataset=hangzhou", f"backtest.mask={mask}"),
        kernels={"layered": ()},
    )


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
    "hangzhou_points_30": _hangzhou("points_30", [18.63, 24.95], [19.12, 24.97]),
    "hangzhou_points_90": _hangzhou("points_90", [22.95, 38.05], [24.32, 34.44]),
    "hangzhou_days_30": _hangzhou("days_30", [19.39, 47.60], [19.93, 47.38]),
    "hangzhou_days_70": _hangzhou("days_70", [22.64, 41.83], [24.30, 47.30]),
    "hangzhou_blackouts_30": _hangzhou("blackouts_30", [21.37, 29.28], [21.93, 28.64]),
    "pems08": Protocol(
        "MAE / RMSE",
        _overall("mae", "rmse"),
        {
            "DCRNN": [15.31, 24.29],
            "Graph WaveNet": [14.61, 23.48],
            "STID": [14.20, 23.30],
            "STAEformer*": [13.46, 23.25],
            "STD-MAE*": [13.44, 22.47],
            "ST-GFM*": [13.18, 22.91],
        },
        ("naive", "linear", "boosted"),
        kernels={
            "shek": ("model.profile=true", "model.node_scale=true", "dataset.transform=sqrt"),
            "layered": (),
        },
    ),
}


def _ahead_of(figures: list[float], protocol: Protocol) -> list[str]:
    """Name the published models that beat ours on any figure of a row."""
    return [name for name, theirs in protocol.published.items() if np.less(theirs, figures).any()]


def rebuild(folder: Path, done: Reproduced) -> pd.DataFrame:
    """Run every protocol, and lay out our figures above the published ones."""
    records = []
    done.rows = [["benchmark", "model", "measure", "figures", "behind"]]
    for name, protocol in PROTOCOLS.items():
        keys = [*(protocol.keys or [f"experiment={name}"]), "quantiles=[]"]
        if not done.can_run(name, [*keys, "model=naive"]):
            continue
        jobs = {model: [*keys, f"model={model}"] for model in protocol.baselines}
        jobs |= {k: [*keys, f"kernel={k}", *further] for k, further in protocol.kernels.items()}
        ours = {
            model: protocol.figures(run) for model, run in done.runs(folder / name, jobs).items()
        }
        for model, figures in (ours | protocol.published).items():
            ahead = _ahead_of(figures, protocol) if model in ours else []
            shown = " / ".join(f"{x:,.0f}" if x >= 100 else f"{x:.2f}" for x in figures)
            done.rows.append([name, model, protocol.heading, shown, ", ".join(ahead)])
            record: Record = {"benchmark": name, "model": model, "measure": protocol.heading}
            record |= {
                "ours": model in ours,
                **{f"figure{k + 1}": x for k, x in enumerate(figures)},
            }
            records.append(record)
    return pd.DataFrame(records)
