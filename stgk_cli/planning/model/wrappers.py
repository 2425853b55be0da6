"""The wrappers that can go around a model, and what each needs of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.errors import InputError, notices
from stgk_cli.loading.data import Data
from stgk_cli.models.ensembles.members import Members
from stgk_cli.models.ensembles.pooled import Pooled
from stgk_cli.models.ensembles.quiet import Quiet
from stgk_cli.models.ensembles.signalled import Signalled
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.base import Wrapper
from stgk_cli.models.wrappers.calibrated import Calibrated
from stgk_cli.models.wrappers.circular import Circular
from stgk_cli.models.wrappers.plausible import Limited, Plausible
from stgk_cli.models.wrappers.profiled import Profiled
from stgk_cli.models.wrappers.rates import Rates
from stgk_cli.models.wrappers.regressed import Regressed
from stgk_cli.models.wrappers.revised import Revised
from stgk_cli.models.wrappers.scaled import GapScaled, NodeScaled
from stgk_cli.models.wrappers.transformed import AutoTransformed, Logged, Transformed
from stgk_cli.planning.model.plan import ModelPlan, Reason, Wrap
from stgk_cli.planning.model.profile import periods_of


@dataclass(frozen=True, kw_only=True)
class Wrapping:
    """A row of the table of wrappers."""

    key: str  # that asks for it
    off: object = False  # that key's value without the wrapper
    on: object = True  # and a value with it
    need: Capability  # what the model must offer
    does: str
    make: Callable[[Call, ModelPlan], Wrap]


def _regressed(call: Call, plan: ModelPlan) -> Wrap:
    mean = "node" if call.config.model.node_scale else plan.sections["model"]["mean"]
    return partial(call.stand_ins.get(Regressed, Regressed), mean=mean)


def _transformed(call: Call, plan: ModelPlan) -> Wrap:
    if (name := call["dataset.transform"]) == "auto":
        return partial(
            call.stand_ins.get(AutoTransformed, AutoTransformed),
            saved=plan.saved_choices,
            by_node=bool(call.config.model.node_scale),
            warm=plan.warm_starts and bool(call.config.model.node_scale),
        )
    return partial(Transformed, transform=TRANSFORMS[name])


def _pooled(call: Call, plan: ModelPlan) -> Wrap:
    """Make the pool, with a second member under log1p unless that would add nothing."""
    # The coefficients of covariates hold on one scale, so then there is no second.
    alone = (
        call.config.dataset.transform == "log1p"
        or call.config.dataset.covariates
        or call.config.dataset.covariates_path
        or call.config.dataset.holidays
        or "dataset.covariates_path" in call.frames
    )
    logged = call.stand_ins.get(Logged, Logged)
    return lambda model: Pooled(
        model,
        None if alone else plan.build({"dataset.transform": logged}),
        plan.saved_choices,
    )


def _signalled(call: Call, plan: ModelPlan) -> Wrap:
    plans = plan.of_signals()
    return lambda model: call.stand_ins.get(Signalled, Signalled)(
        model, Members({k: x.build() for k, x in plans.items()}), plan.saved_choices
    )


def _plain(kind: type[Wrapper]) -> Callable[[Call, ModelPlan], Wrap]:
    return lambda call, plan: call.stand_ins.get(kind, kind)


def _scaled(call: Call, plan: ModelPlan) -> Wrap:
    kind = GapScaled if plan.fills else NodeScaled
    return partial(call.stand_ins.get(kind, kind), graph=plan.graph)


def _profiled(call: Call, plan: ModelPlan) -> Wrap:
    return partial(Profiled, periods=plan.profile_periods)


def _circular(call: Call, plan: ModelPlan) -> Wrap:
    return lambda model: Circular(model, plan.build())


def _limited(call: Call, plan: ModelPlan) -> Wrap:
    return partial(Limited, maximum=call["dataset.maximum"])


_CALIBRATED = Wrapping(
    key="model.intervals",
    off="posterior",
    on="calibrated",
    need=Capability.PAST_ERRORS,
    does="sizes the intervals by past errors, and keeps to plausible values",
    make=_plain(Calibrated),
)
_POOLED = Wrapping(
    key="model.pool",
    need=Capability.PAST_FORECASTS,
    does="mixes in two guards, and what followed quiet steps",
    make=_pooled,
)
WRAPPERS = (  # from the inside out
    _CALIBRATED,
    Wrapping(
        key="model.profile",
        need=Capability.NODE_SCALES,
        does="takes off each node's usual day and week",
        make=_profiled,
    ),
    Wrapping(
        key="model.node_scale",
        need=Capability.NODE_SCALES,
        does="scales each node",
        make=_scaled,
    ),
    Wrapping(
        key="dataset.angles",
        need=Capability.ANGLES,
        does="lets directions go round",
        make=_circular,
    ),
    Wrapping(
        key="dataset.covariates",
        need=Capability.COVARIATES,
        does="fits their effects",
        make=_regressed,
    ),
    Wrapping(
        key="dataset.transform",
        off="none",
        on="auto",
        need=Capability.TRANSFORMS,
        does="transforms the values",
        make=_transformed,
    ),
    Wrapping(
        key="dataset.exposure", need=Capability.EXPOSURE, does="fits rates", make=_plain(Rates)
    ),
    _POOLED,
    Wrapping(
        key="dataset.signals",
        need=Capability.PAST_FORECASTS,
        does="averages in their forecasts",
        make=_signalled,
    ),
    replace(_POOLED, make=_plain(Quiet)),  # a signal must not bring a closed node back
    replace(_CALIBRATED, make=_plain(Plausible)),  # its other half works in the data's units
    Wrapping(
        key="model.revisions",
        need=Capability.REVISIONS,
        does="corrects the latest values",
        make=_plain(Revised),
    ),
    Wrapping(
        key="dataset.maximum",
        off=None,
        on=1000.0,
        need=Capability.MAXIMUM,
        does="keeps below it",
        make=_limited,
    ),
)
CURES = (Capability.PAST_ERRORS, Capability.NODE_SCALES, Capability.TRANSFORMS)  # for bad intervals


OF_THE_PANEL = ("covariates", "exposure", "signals", "angles")  # asked for by the data having any


def wrap(plan: ModelPlan, call: Call, data: Data) -> ModelPlan:
    """Add the wrappers that the call asks for. Where the model cannot take one, a default is
    dropped with a notice, and a typed key is refused.
    """
    asked = {row.key: call[row.key] for row in WRAPPERS}
    asked |= {f"dataset.{x}": bool(getattr(data.panel, x)) for x in OF_THE_PANEL}
    plan = replace(plan, profile_periods=periods_of(call, data))
    reasons = []
    recorded = {}
    cures = []
    for row in WRAPPERS:
        group, name = row.key.split(".")
        off = row.off
        value = asked[row.key]
        if group == "model" and name in call.option("model").keys:  # a user's model has its own
            continue
        setting = f"{row.key}={str(value).lower()}"
        offered = row.need in plan.offers
        wrapper = row.make(call, plan) if value != off and offered else None
        plan = replace(plan, wrappers=(*plan.wrappers, (row.key, wrapper)))
        if wrapper:
            origin = "by default" if row.key in call.derived else "as asked"
            reasons.append(Reason("wrapper", setting, f"{origin}; it {row.does}"))
        elif value != off and row.need not in plan.includes and _gives_way(row, plan, call):
            asked[row.key] = off
        elif offered and row.need in CURES and row.key != "model.profile":
            cures.append(f"{row.key}={str(row.on).lower()}")
        if group == "model" and (offered or plan.solver):
            recorded[name] = asked[row.key]
    cures = [x for x in dict.fromkeys(cures) if data.panel.from_zero or "transform" not in x]
    return replace(
        plan.recording("model", recorded),
        interval_cure="" if data.panel.static else plan.interval_cure or " ".join(cures[::-1]),
        reasons=(*plan.reasons, *dict.fromkeys(reasons)),
    )


def _gives_way(row: Wrapping, plan: ModelPlan, call: Call) -> bool:
    """Refuse a wrapper that the model cannot take, or else tell whether its key is now off."""
    has_errors = Capability.PAST_ERRORS in plan.offers or Capability.CHECKS in plan.includes
    if row.key == "dataset.signals":
        why = (
            "they are for forecasts"
            if has_errors
            else f"{plan.label} has no past errors to weigh them by"
        )
        if row.key in call.typed and not has_errors:
            raise InputError(
                f"dataset.signals cannot be used: {why}. Use the default model, or "
                "dataset.signals=[]."
            )
        notices.warning(f"The signals are not used: {why}.")
        return False
    if plan.solver is None:  # a sweep gives its keys to the baselines too
        if row.need is Capability.COVARIATES:
            notices.warning(f"model={plan.label} does not use the covariates.")
        return False
    if row.need is Capability.PAST_FORECASTS and (row.key in call.derived or has_errors):
        return True  # gaps are not pooled
    setting = row.key if row.key.startswith("dataset") else f"{row.key}={row.on}".lower()
    if row.key not in call.derived:
        raise InputError(f"{setting} {plan.missing_capability}.")
    notices.warning(f"This runs without {setting}, which {plan.missing_capability}.")
    return True
