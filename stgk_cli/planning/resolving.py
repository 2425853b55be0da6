"""The one place where the config meets the data, and is checked, completed and cut to what applies.

Only a user's kernel loads TensorFlow here, so refusals are quick, and come before any writing.
"""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from stgk_cli.config.call import Call
from stgk_cli.config.schema import CONFIG_FORMAT, flatten
from stgk_cli.errors import Ambiguity, InputError, notices
from stgk_cli.hubs.requirements import plan_hub, with_target
from stgk_cli.loading.cautions import partly_reported, short_history, stale_nodes, yearly_dip
from stgk_cli.loading.data import Data, load_data
from stgk_cli.loading.side_tables import check_future, check_maximum
from stgk_cli.planning.job import Job, Sampling
from stgk_cli.planning.model.choosing import plan_model
from stgk_cli.planning.model.likelihoods import plan_likelihood
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.task.outputs import note_other_targets, plan_paths, plan_thresholds
from stgk_cli.planning.task.plot_times import plan_plot_times
from stgk_cli.planning.task.workload import NO_HORIZON
from stgk_cli.runtime.backend import expect_device
from stgk_cli.settings import Record

DERIVABLE = (  # from the data, where a call leaves them open
    "solver",
    "model.mean",
    "model.starts",
    "graph.eigenpairs",
    "kernel.learn",
    "kernel.origin",
    "kernel.layers",
    "dataset.calendar",
    "model.period",
    *(f"backtest.{key}" for key in ("train", "horizon", "windows", "start", "stride")),
    "backtest.train_nodes",
    "backtest.test_nodes",
)


GENERAL_KEYS = ("report", "plot_format", "device", "seed")


def resolve_job(
    call: Call, command: str = "run", data: Data | None = None, predicting: bool = True
) -> Job:
    """Load the data, plan the model and the outputs, and freeze it all into a `Job`.

    `data` takes the place of the config's. A job that is not `predicting` needs no future.
    """
    expect_device(call.config.device)
    call = with_target(call)
    likelihood, data = plan_likelihood(call.config.likelihood.name, data or _load(call, command))
    call, hub = plan_hub(call, data.panel, list(data.totals), data.rests, command)
    for line in data.alarms:
        notices.warning(line)
    workload, model = plan_model(call, data, command, likelihood)
    check_maximum(data.panel, call.config.dataset.maximum)
    check_future(data.panel, workload.horizon if predicting else 0, command == "run")
    corrected = model.sections["model"].get("revisions") or model.sections["model"].get("blend")
    cautions = []
    if data.own and not (corrected and data.panel.versions):
        cautions += partly_reported(data.panel)
    if call.option("model").traits.get("fitted", True) and command != "sample":
        cautions += short_history(data.panel, workload.shortest, workload.horizon)
    if command == "forecast":
        cautions += stale_nodes(data.panel) + yearly_dip(data.panel, workload.horizon)
    for line in cautions:
        notices.warning(line)
    config: Record = {"format": CONFIG_FORMAT, **data.resolved, **workload.config}
    config |= model.sections
    general = {key: call[key] for key in GENERAL_KEYS}
    if command == "run":
        general["objective"] = call.config.objective
        general["predictions_format"] = call.config.predictions_format
    levels = tuple(sorted(set(call.config.quantiles)))
    paths, hub, changes = plan_paths(call, data, model, hub, workload.horizon, command)
    if hub:
        note_other_targets(hub)
    thresholds = None
    if command == "forecast":
        thresholds, config["threshold"] = plan_thresholds(call, data)
        config["paths"] = paths
    if command in ("forecast", "impute"):
        config["title"] = call.config.title
    if command in ("run", "forecast") and not data.panel.classes:
        config["quantiles"] = list(levels)
    if workload.horizon and command != "sample":
        config["hub"] = call["hub"] | {"changes": changes}
    elif hub:
        raise InputError(
            "hub.csv holds forecasts. Use stgk forecast, or a backtest that forecasts."
        )
    surfaces = {}
    if model.is_field and command != "sample":
        config["plot_times"] = call.config.plot_times
        surfaces = plan_plot_times(call.config.plot_times, data, workload)
    if command != "sample":
        config["preprocessing"] = call.config.preprocessing
    if command == "run":
        config["label"] = call.config.label or call.origin.label
    values = flatten(config)
    filled = {
        key for key in DERIVABLE if values.get(key) not in (None, "auto") and call.leaves_open(key)
    }
    derived = sorted(
        filled | {x for x in model.derived if x in values or x.startswith("kernel.terms.")}
    )
    config["step"] = data.panel.timeline.describe_step()
    return Job(
        command=command,
        data=data,
        model=model,
        record=json.dumps(config | general | {"derived": derived}),
        windows=workload.backtest,
        horizon=workload.horizon,
        sampling=Sampling(**config["sample"]) if command == "sample" else None,
        stand_ins=call.stand_ins,
        levels=tuple(config.get("quantiles", ())),
        hub=hub,
        cautions=(*data.alarms, *cautions),
        title=call.config.title,
        paths=paths,
        thresholds=thresholds,
        surfaces=surfaces,
        surfaces_chosen=bool(config.get("plot_times")),
        origin=call.origin,
        code_files=_code_files(call, model),
        **general,
    )


def _code_files(call: Call, model: ModelPlan) -> dict[Path, Path]:
    """List the user's option files and modules that a job runs."""
    folder = call.catalog.folder
    if folder is None:
        return {}
    codes = [*model.users_code, call.option("dataset").code]
    files = [*call.option_files, *(path for code in codes if code for path in code.files)]
    return {path.relative_to(folder): path for path in files if path.is_file()}


def _load(call: Call, command: str) -> Data:
    try:
        return load_data(
            call,
            command == "impute"
            or (command == "run" and call.config.backtest.name in ("interpolation", "nodes")),
        )
    except Ambiguity as ambiguity:
        if command == "forecast" and not (call.config.horizon or call.config.hub.tasks):
            raise Ambiguity(
                f"{ambiguity}\n{NO_HORIZON}", ambiguity.cure | NO_HORIZON.cure
            ) from None
        raise


def require_used(keys: Iterable[str], configs: Sequence[Record]) -> None:
    """Refuse a key that the user typed and no job has: it would silently do nothing."""
    used = {key for config in configs for key in flatten(config)}
    for key in keys:
        group = key.split(".")[0]
        if key in used or key.startswith("hydra") or key == "experiment":
            continue
        twin = {"horizon": "backtest.horizon", "backtest.horizon": "horizon"}.get(key)
        if twin in used:
            raise InputError(f"This command has no key '{key}'. Did you mean '{twin}'?")
        if group not in used:
            notices.warning(f"{key} is not used here.")
            continue
        chosen = ",".join(dict.fromkeys(c[group].get("name", "") for c in configs if group in c))
        siblings = sorted(
            known for known in used if known.startswith(f"{group}.") and known[-1] != "_"
        )
        hint = f"Its keys are {', '.join(siblings)}." if siblings else "It has no keys."
        if key == "dataset.path":
            hint = "Add dataset=file."
        raise InputError(f"{key} does not apply to {group}={chosen}. {hint}")
