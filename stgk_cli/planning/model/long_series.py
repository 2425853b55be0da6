"""Planning the two approximations for long series: `model.fit_steps` and `model.carry_gaps`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.errors import InputError, noticed
from stgk_cli.loading.data import Data
from stgk_cli.models.wrappers.long_series import Carried, Latest
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.task.workload import Workload
from stgk_cli.settings import Record

PROCESS_CELLS = 350_000  # that a Gaussian process is fitted to, under a profile
FEWEST_STEPS = 1_000
BASELINE_STEPS = 10_000
MOST_MISSING = 0.1  # of the cells, for gaps to be carried by default
MANY_WINDOWS = 30  # for each fit
MANY_CELLS = 20_000
CARRIED = "a missing input is carried on from earlier steps and the other nodes (model.carry_gaps)."


def _fit_steps(call: Call, data: Data, workload: Workload, is_process: bool) -> int | None:
    """Choose how many steps to fit on. The first periods have a poor profile, and are left out."""
    asked = call.config.model.fit_steps
    if asked is not None or not call.config.model.profile or data.panel.covariates:
        return asked or None
    most = max(PROCESS_CELLS // len(data.graph), FEWEST_STEPS) if is_process else BASELINE_STEPS
    return max(
        min(2 * workload.shortest // 3, most), min(workload.shortest, 3 * workload.horizon + 8)
    )


def _on_latest(workload: Workload, steps: int, nodes: int) -> Workload:
    """Give the sizes of the work that is left, of which a pass takes all steps after the fit."""
    cut = max(0, workload.shortest - steps)
    share = 1 - cut / workload.steps
    return replace(
        workload,
        times=max(1, workload.times - cut),
        steps=workload.steps - cut,
        observed=round(workload.observed * share),
        missing_cells=min(workload.missing_cells, nodes * (workload.steps - cut)),
    )


def _without_gaps(workload: Workload, nodes: int) -> Workload:
    steps = workload.steps
    return replace(
        workload,
        times=steps,
        observed=steps * nodes,
        missing_cells=0,
        missing_times=0,
        unseen_nodes=0,
    )


def _carries_by_default(call: Call, workload: Workload, plan_of: Callable[[], ModelPlan]) -> bool:
    """Tell whether a few gaps would cost a long series its one pass, or its solver."""
    if not call.leaves_open("solver") or call.config.model.parameters:
        return False
    if call.config.model.profile:
        return True
    if workload.observed < MANY_CELLS:
        return False
    with noticed(shown=False):
        plan = plan_of()
    if plan.solver == "variational":
        return plan.is_modal
    backtest = workload.backtest
    frozen = workload.uneven and backtest and backtest.windows > MANY_WINDOWS * workload.fits
    # A paper's kernel whose call is exact stays so.
    return bool(frozen and (plan.is_layered or plan.approximations))


def plan_for_length(
    plan_inner: Callable[[Workload], ModelPlan],
    call: Call,
    data: Data,
    workload: Workload,
    likelihood: str,
) -> ModelPlan:
    """Plan the model by `plan_inner`, with the approximations that are asked for or needed."""
    panel = data.panel
    nodes = len(panel.nodes)
    keys = call.config.model
    is_process = bool(call.option("model").traits.get("kernel"))
    is_plain = likelihood == "gaussian" and not (panel.covariates or (panel.steps % 1).any())
    if not (workload.horizon and is_plain) or workload.command == "sample":
        for key in {"model.fit_steps", "model.carry_gaps"} & call.typed:
            if call[key]:
                raise InputError(
                    f"{key} is for Gaussian forecasts on even steps, without covariates."
                )
        return plan_inner(workload)

    steps = _fit_steps(call, data, workload, is_process)
    missing = workload.steps * nodes - workload.observed
    has_few_gaps = (
        0 < missing <= MOST_MISSING * workload.steps * nodes and not workload.unseen_nodes
    )
    carries = keys.carry_gaps
    if carries is None:
        carries = (
            is_process
            and has_few_gaps
            and _carries_by_default(call, workload, partial(plan_inner, workload))
        )
    left = _on_latest(workload, steps, nodes) if steps else workload
    plan = plan_inner(_without_gaps(left, nodes) if carries and is_process else left)

    if carries and is_process:
        plan = replace(
            plan,
            wrappers=(("model.carry_gaps", Carried),),
            offers=plan.offers | {Capability.PASSES_GAPS},
            approximations=(*plan.approximations, CARRIED),
        )
    if steps and steps < workload.steps:
        note = f"the fit uses only the latest {steps:,} steps (model.fit_steps)."
        plan = replace(
            plan,
            wrappers=(*plan.wrappers, ("model.fit_steps", partial(Latest, steps=steps))),
            approximations=(*plan.approximations, note),
        )
    recorded: Record = {"carry_gaps": bool(carries)} if is_process else {}
    if steps or keys.fit_steps is not None:
        recorded["fit_steps"] = steps or 0
    derived = {f"model.{key}" for key in recorded if call.leaves_open(f"model.{key}")}
    return replace(plan.recording("model", recorded), derived=plan.derived | derived)
