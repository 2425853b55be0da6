"""The wrappers that can go around a model, and what each needs of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

from stgk_cli.config.composing import Call
from stgk_cli.errors import InputError, notices
from stgk_cli.jobs.job import ModelPlan, Reason
from stgk_cli.jobs.loading import Data
from stgk_cli.models.base import Model
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.calibrated import Calibrated, Plausible
from stgk_cli.models.wrappers.rates import Rates
from stgk_cli.models.wrappers.regressed import Regressed
from stgk_cli.models.wrappers.revised import Revised
from stgk_cli.models.wrappers.scaled import NodeScaled
from stgk_cli.models.wrappers.transformed import AutoTransformed, Transformed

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


_CALIBRATED = "model.intervals", ("posterior", "calibrated"), "past errors"
WRAPPERS = (  # from the inside out
    Wrapping(*_CALIBRATED, "sizes the intervals by past errors", lambda *_: Calibrated),
    Wrapping(
        "model.node_scale", (False, True), "scales", "scales each node", lambda *_: NodeScaled
    ),
    Wrapping("dataset.covariates", (False, True), "covariates", "fits their effects", _regressed),
    Wrapping(
        "dataset.transform", ("none", "auto"), "transforms", "transforms the values", _transformed
    ),
    Wrapping("dataset.exposure", (False, True), "exposure", "fits rates", lambda *_: Rates),
    Wrapping(*_CALIBRATED, "keeps to plausible values", lambda *_: Plausible),
    Wrapping(
        "model.revisions",
        (False, True),
        "revisions",
        "corrects the latest values",
        lambda *_: Revised,
    ),
)


def wrap(plan: ModelPlan, call: Call, data: Data) -> ModelPlan:
    """A default gives way where the process cannot take it, and what was asked for is refused."""
    asked = {row.key: call.value(row.key) for row in WRAPPERS}
    asked |= {f"dataset.{x}": bool(getattr(data.panel, x)) for x in ("covariates", "exposure")}
    wrappers, reasons, recorded, cures = [], [], {}, []
    for row in WRAPPERS:
        (group, name), (off, on), value = row.key.split("."), row.values, asked[row.key]
        if group == "model" and name in call.option("model").keys:  # a user's model has its own
            continue
        setting, offered = f"{row.key}={str(value).lower()}", row.need in plan.offers
        if value != off and offered:
            wrappers.append(row.make(call, plan))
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
        make=lambda: reduce(lambda model, wrapper: wrapper(model), wrappers, plan.make()),
        sections={**plan.sections, "model": plan.sections["model"] | recorded},
        interval_cure="" if data.panel.static else plan.interval_cure or " ".join(cures[::-1]),
        reasons=(*plan.reasons, *reasons),
    )


def _gives_way(row: Wrapping, plan: ModelPlan, call: Call) -> bool:
    if plan.solver is None:  # a sweep gives its keys to the baselines too
        if row.need == "covariates":
            notices.warning(f"model={plan.label} does not use the covariates.")
        return False
    setting = row.key if row.key.startswith("dataset") else f"{row.key}={row.values[1]}".lower()
    if row.key not in call.derived:
        raise InputError(f"{setting} {plan.lack}.")
    notices.warning(f"This runs without {setting}, which {plan.lack}.")
    return True
