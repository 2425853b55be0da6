"""The keys of a config that apply to the options that it chooses, for `--cfg job`."""

from dataclasses import asdict, fields

from stgk_cli.config.call import Call
from stgk_cli.config.schema import SECTIONS, Config
from stgk_cli.evaluation.splits import BACKTESTS, Extrapolation
from stgk_cli.loading import side_tables
from stgk_cli.loading.graph import GRAPH_KEYS, USUAL_GRAPH_KEYS
from stgk_cli.planning.model.wrappers import WRAPPERS
from stgk_cli.settings import Record
from stgk_cli.solvers.table import SOLVERS

WRAPPER_KEYS = [x.key.removeprefix("model.") for x in WRAPPERS if x.key.startswith("model.")]


def applicable_config(call: Call) -> Record:
    """Give the config of `stgk run` without the keys of other options and commands.

    It reads no data, so what the data decides is still null. A key that was set is always shown.
    """
    config = call.config
    has_kernel = call.option("model").traits.get("kernel")
    backtest = BACKTESTS.get(config.backtest.name, Extrapolation)
    keys = {
        "dataset": ["transform", *call.option("dataset").keys, *side_tables.KEYS[:-2]],
        "graph": [*USUAL_GRAPH_KEYS, "eigenpairs", *GRAPH_KEYS.get(config.graph.name, ())],
        "model": [*call.option("model").keys, *WRAPPER_KEYS, *(["blend"] if has_kernel else [])],
        "backtest": [x.name for x in fields(backtest)],
    }
    if has_kernel:
        kernel = call.option("kernel")
        solver = SOLVERS.get(config.solver.name)
        keys["kernel"] = [
            *kernel.keys,
            "learn",
            *(["origin"] if "origins" in kernel.traits else []),
        ]
        keys |= {"likelihood": [], "solver": list(solver.keys if solver else ())}
    shown: Record = {}
    usual = asdict(Config())
    for group, section in call.given.items():
        if group not in SECTIONS:
            if (
                group in ("quantiles", "objective", "report", "device", "seed")
                or section != usual[group]
            ):
                shown[group] = section
            continue
        changed = [k for k, x in section.items() if x != usual[group].get(k) and k != "name"]
        if group in keys or any(key.startswith(f"{group}.") for key in call.typed):
            kept = ["name", *keys.get(group, ()), *changed]
            shown[group] = {key: x for key, x in section.items() if key in kept}
    return shown
