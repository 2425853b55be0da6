"""Planning `model.blend`, whose members are each a transform and any layers to leave out."""

from collections.abc import Callable
from dataclasses import replace

from stgk_cli.config.call import Call
from stgk_cli.errors import InputError, require_choice
from stgk_cli.loading.data import Data, check_transform
from stgk_cli.models.ensembles.blended import Blended
from stgk_cli.models.ensembles.members import Members
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.planning.model.plan import ModelPlan, Reason
from stgk_cli.settings import Record


def _member(call: Call, name: str, data: Data, layers: list[str]) -> Call:
    """Give the call for a member such as `log1p-season`. `layers` are those that the data
    allows.
    """
    transform, *without = name.split("-")
    require_choice("model.blend", transform, [*TRANSFORMS, "auto"])
    check_transform(data.panel, transform, data.name)
    keys: Record = {"dataset.transform": transform}
    known = call.option("kernel").traits.get("layers")
    for layer in without:
        if not known:
            raise InputError(
                f"In model.blend, {name} leaves out a layer, so it needs kernel=layered."
            )
        require_choice("model.blend", layer, known)
        keys["kernel.layers"] = [x for x in layers if x not in without]
    return call.with_keys(keys)


def blend(plan_of: Callable[[Call], ModelPlan], call: Call, data: Data, command: str) -> ModelPlan:
    """Plan the call's model by `plan_of`, and then each member of its blend, if it has one."""
    plan = plan_of(call)
    names = call.config.model.blend
    if plan.solver is None:
        return plan
    plan = plan.recording("model", {"blend": names})
    if not names:
        return plan
    if plan.sections["likelihood"]["name"] != "gaussian":
        raise InputError("model.blend averages over transforms, so it needs likelihood=gaussian.")
    if command == "sample" or call.config.model.parameters:
        raise InputError("A blend cannot be sampled or reused. Use --from, or model.blend=null.")
    layers = plan.sections["kernel"].get("layers", [])
    members = {name: plan_of(_member(call, name, data, layers)) for name in names}
    return replace(
        plan,
        label="blend",
        make=lambda: Blended(Members({name: x.build() for name, x in members.items()})),
        reasons=(*plan.reasons, Reason("blend", ", ".join(names), "as asked")),
        wrappers=(),
        is_field=False,
        is_layered=False,
    )
