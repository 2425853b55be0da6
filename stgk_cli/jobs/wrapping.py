"""Putting the wrappers that the config asks for around any model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

from stgk_cli.config.composing import Call
from stgk_cli.errors import InputError, notices
from stgk_cli.jobs.job import ModelPlan
from stgk_cli.jobs.loading import Data
from stgk_cli.models.base import Model
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.calibrated import Calibrated, Plausible
from stgk_cli.models.wrappers.rates import Rates
from stgk_cli.models.wrappers.regressed import Regressed
from stgk_cli.models.wrappers.revised import Revised
from stgk_cli.models.wrappers.scaled import NodeScaled
from stgk_cli.models.wrappers.transformed import AutoTransformed, Transformed


def wrap(plan: ModelPlan, call: Call, data: Data, likelihood: str) -> ModelPlan:
    option, transform = call.option("model"), call["dataset"]["transform"]
    if call["backtest"]["refit"] != 1 and plan.solver is None and option.name != "naive":
        notices.warning(f"model={option.name} cannot keep its parameters, and fits every window.")
    if not option.traits.get("wrapped", True):
        return plan
    offered = ["revisions", *(["intervals"] if plan.solver else [])]
    if option.traits.get("transformed", True):
        offered.append("node_scale")
    else:
        transform = "none"
    own = {key: call["model"][key] for key in offered if key not in option.keys}
    scaled, calibrated = own.get("node_scale"), own.get("intervals") == "calibrated"
    calibrated &= likelihood != "negative_binomial"  # the filter does that itself
    if (scaled or calibrated) and (likelihood != "gaussian" or data.panel.static):
        key = "model.node_scale" if scaled else "model.intervals=calibrated"
        raise InputError(f"{key} needs likelihood=gaussian, and data with several times.")

    wrappers: list[Callable[[Model], Model]] = []  # from the inside out
    wrappers += [Calibrated] * calibrated + [NodeScaled] * bool(scaled)
    panel, filtered = data.panel, plan.solver == "filter"
    if panel.covariates and plan.solver and not filtered:
        mean = "node" if scaled else plan.sections["model"]["mean"]
        wrappers.append(partial(Regressed, mean=mean))
    elif panel.covariates and not filtered:
        notices.warning(f"model={option.name} does not use the covariates.")
    if transform == "auto":
        wrappers.append(partial(AutoTransformed, saved=plan.saved_choices.get("transform")))
    elif transform != "none":
        wrappers.append(partial(Transformed, transform=TRANSFORMS[transform]))
    if panel.exposure and not filtered and not panel.classes and option.name != "flatline":
        wrappers.append(Rates)
    wrappers += [Plausible] * calibrated + [Revised] * bool(own.get("revisions"))

    cures = ["dataset.transform=auto"] * (
        "node_scale" in own and transform == "none" and not (data.panel.values < 0).any()
    )
    if plan.solver:
        cures += ["model.node_scale=true"] * (not scaled)
        cures += ["model.intervals=calibrated"] * (not calibrated)
    if likelihood != "gaussian":
        cures = ["likelihood=negative_binomial"] * (likelihood == "poisson")
    return replace(
        plan,
        make=lambda: reduce(lambda model, wrapper: wrapper(model), wrappers, plan.make()),
        sections={**plan.sections, "model": plan.sections["model"] | own},
        interval_cure=" ".join(cures) * (not data.panel.static),
    )
