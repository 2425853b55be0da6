"""The wrappers that can go around a model, and what each needs of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from stgk_cli import compat
from stgk_cli.config.composing import Call
from stgk_cli.errors import InputError, notices
from stgk_cli.loading.data import Data
from stgk_cli.models.base import Model
from stgk_cli.models.ensembles.members import Members
from stgk_cli.models.ensembles.pooled import Pooled
from stgk_cli.models.ensembles.signalled import Signalled
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.calibrated import Calibrated
from stgk_cli.models.wrappers.plausible import Limited, Plausible
from stgk_cli.models.wrappers.rates import Rates
from stgk_cli.models.wrappers.regressed import Regressed
from stgk_cli.models.wrappers.revised import Revised
from stgk_cli.models.wrappers.scaled import NodeScaled
from stgk_cli.models.wrappers.transformed import AutoTransformed, Transformed
from stgk_cli.planning.job import ModelPlan, Reason

Wrap = Callable[[Any], Model]


@dataclass(frozen=True)
class Wrapping:
    key: str  # that asks for it
    values: tuple[Any, Any]  # of that key: one without it, and one with
    need: str  # what the model must offer
    does: str
    make: Callable[[Call, ModelPlan], Wrap]


def _regressed(call: Call, plan: ModelPlan) -> Wrap:
    mean = "node" if call["model"]["node_scale"] else plan.sections["model"]["mean"]
    return partial(Regressed, mean=mean)


def _transformed(call: Call, plan: ModelPlan) -> Wrap:
    if (name := call["dataset"]["transform"]) == "auto":
        return partial(
            AutoTransformed,
            saved=plan.saved_choices.get("transform"),
            warm=plan.warm_starts and call["model"]["node_scale"],
        )
    return partial(Transformed, transform=TRANSFORMS[name])


def _pooled(call: Call, plan: ModelPlan) -> Wrap:
    # The coefficients of covariates hold on one scale, so then there is no second.
    alone = (
        call["dataset"]["transform"] == "log1p"
        or call["dataset"]["covariates"]
        or call["dataset"]["covariates_path"]
        or "dataset.covariates_path" in call.frames
    )
    logged = partial(Transformed, transform=TRANSFORMS["log1p"])
    return lambda model: Pooled(
        model,
        None if alone else plan.with_other("dataset.transform", logged),
        dict(plan.saved_choices) or None,
    )


def _signalled(call: Call, plan: ModelPlan) -> Wrap:
    plans = plan.of_signals()
    return lambda model: Signalled(
        model, Members({k: x.build() for k, x in plans.items()}), plan.saved_choices
    )


def _by_edition(kind: Any) -> Callable[[Call, ModelPlan], Wrap]:
    return lambda call, plan: partial(kind, as_released=not compat.is_third_edition(call))


_CALIBRATED = "model.intervals", ("posterior", "calibrated"), "past errors"
WRAPPERS = (  # from the inside out
    Wrapping(*_CALIBRATED, "sizes the intervals by past errors", lambda *_: Calibrated),
    Wrapping(
        "model.node_scale", (False, True), "scales", "scales each node", _by_edition(NodeScaled)
    ),
    Wrapping("dataset.covariates", (False, True), "covariates", "fits their effects", _regressed),
    Wrapping(
        "dataset.transform", ("none", "auto"), "transforms", "transforms the values", _transformed
    ),
    Wrapping("dataset.exposure", (False, True), "exposure", "fits rates", lambda *_: Rates),
    Wrapping("model.pool", (False, True), "past forecasts", "mixes in two guards", _pooled),
    Wrapping(
        "dataset.signals",
        (False, True),
        "past forecasts",
        "averages in their forecasts",
        _signalled,
    ),
    Wrapping(*_CALIBRATED, "keeps to plausible values", _by_edition(Plausible)),
    Wrapping(
        "model.revisions",
        (False, True),
        "revisions",
        "corrects the latest values",
        _by_edition(Revised),
    ),
    Wrapping(
        "dataset.maximum",
        (None, 1000.0),
        "maximum",
        "keeps below it",
        lambda call, _: partial(Limited, maximum=call["dataset"]["maximum"]),
    ),
)


def wrap(plan: ModelPlan, call: Call, data: Data) -> ModelPlan:
    """A default gives way where the process cannot take it, and what was asked for is refused."""
    asked = {row.key: call.value(row.key) for row in WRAPPERS}
    asked |= {
        f"dataset.{x}": bool(getattr(data.panel, x)) for x in ("covariates", "exposure", "signals")
    }
    reasons, recorded, cures = [], {}, []
    for row in WRAPPERS:
        (group, name), (off, on), value = row.key.split("."), row.values, asked[row.key]
        if group == "model" and name in call.option("model").keys:  # a user's model has its own
            continue
        setting, offered = f"{row.key}={str(value).lower()}", row.need in plan.offers
        wrapper = row.make(call, plan) if value != off and offered else None
        plan = replace(plan, wrappers=(*plan.wrappers, (row.key, wrapper)))
        if wrapper:
            origin = "by default" if row.key in call.derived else "as asked"
            reasons.append(Reason("wrapper", setting, f"{origin}; it {row.does}"))
        elif value != off and row.need not in plan.includes and _gives_way(row, plan, call):
            asked[row.key] = off
        elif offered and row.need in ("past errors", "scales", "transforms"):
            cures.append(f"{row.key}={str(on).lower()}")
        if group == "model" and (offered or plan.solver):
            recorded[name] = asked[row.key]
    cures = [x for x in dict.fromkeys(cures) if data.panel.from_zero or "transform" not in x]
    return replace(
        plan,
        sections={**plan.sections, "model": plan.sections["model"] | recorded},
        interval_cure="" if data.panel.static else plan.interval_cure or " ".join(cures[::-1]),
        reasons=(*plan.reasons, *reasons),
    )


def _gives_way(row: Wrapping, plan: ModelPlan, call: Call) -> bool:
    if row.key == "dataset.signals":
        why = (
            "they are for forecasts"
            if "past errors" in plan.offers
            else f"{plan.label} has no past errors to weigh them by"
        )
        if row.key in call.typed and "past errors" not in plan.offers:
            raise InputError(
                f"dataset.signals cannot be used: {why}. Use the default model, or "
                "dataset.signals=[]."
            )
        notices.warning(f"The signals are not used: {why}.")
        return False
    if plan.solver is None:  # a sweep gives its keys to the baselines too
        if row.need == "covariates":
            notices.warning(f"model={plan.label} does not use the covariates.")
        return False
    if row.need == "past forecasts" and (row.key in call.derived or "past errors" in plan.offers):
        return True  # gaps are not pooled
    setting = row.key if row.key.startswith("dataset") else f"{row.key}={row.values[1]}".lower()
    if row.key not in call.derived:
        raise InputError(f"{setting} {plan.lack}.")
    notices.warning(f"This runs without {setting}, which {plan.lack}.")
    return True
