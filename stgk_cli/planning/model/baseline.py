"""Planning any model but the Gaussian process."""

from functools import partial

import numpy as np

from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.errors import InputError, notices
from stgk_cli.loading.data import Data
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.task.workload import Workload
from stgk_cli.plugins.code import Code
from stgk_cli.plugins.model import UsersModel
from stgk_cli.reading.graphs.positions import NEEDS_COORDINATES
from stgk_cli.runtime.lazy import require_extra
from stgk_cli.settings import Record, Settings


def plan_baseline(call: Call, data: Data, workload: Workload, likelihood: str) -> ModelPlan:
    """Check that the model can do what is asked, and gather its arguments from its file's
    traits.
    """
    option = call.option("model")
    model_keys = call.arguments("model")
    code = option.code
    traits = option.traits
    name = f"model={option.name}"
    assert code, "every model names its class"
    if "period" in model_keys and model_keys["period"] is None and not option.plugged:
        model_keys["period"] = (
            data.period if traits.get("any_season") else data.panel.timeline.period
        )
    if "order" in traits.get("keys", ()) and (
        len(model_keys["order"]) != 3 or min(model_keys["order"]) < 0
    ):
        raise InputError("model.order takes three whole numbers, [p,d,q], such as [1,0,1].")
    _check_needs(name, traits, model_keys, data, workload)
    if "history" in traits:
        _check_history(name, traits["history"], model_keys, data, workload)
    arguments = model_keys
    recorded = model_keys
    if "prepare" in traits and not option.users:  # it has files to find
        arguments, recorded = Code(traits["prepare"]).loaded(model_keys, call, data.panel)
    sections = {"model": {"name": option.name, **recorded, **option.provenance}}
    if data.panel.classes:
        sections["likelihood"] = {"name": likelihood}
    offered: Record = {"graph": data.graph, "seed": call.config.seed, "horizon": workload.horizon}
    offered["levels"] = call.config.quantiles
    arguments = arguments | {key: offered[key] for key in traits.get("takes", ())}
    frozen = workload.backtest and workload.fits < workload.backtest.windows
    if frozen and option.plugged and not hasattr(code.loaded, "update"):
        notices.warning(
            f"{name} has no method update(), so it cannot keep its parameters, and fits every "
            "window."
        )
    offers = {Capability.REVISIONS, Capability.MAXIMUM}
    if traits.get("transformed", True) and not data.panel.classes:
        offers |= {
            Capability.TRANSFORMS,
            *([Capability.NODE_SCALES] if not data.panel.static else []),
        }
    if traits.get("fitted", True) or traits.get("transformed", True):
        offers.add(Capability.ANGLES)
    if traits.get("rates", True) and not data.panel.classes:
        offers.add(Capability.EXPOSURE)
    offers |= {Capability[x.upper()] for x in traits.get("offers", ())}
    learns = traits.get("fitted", True) and not (option.plugged and hasattr(code.loaded, "update"))
    if not (learns or data.panel.classes):
        offers.add(Capability.REPLAYS)
    make = partial(UsersModel, code, arguments, data.graph)
    if option.plugged:
        make()  # so that a wrong class is refused before anything is written
    return ModelPlan(
        label=option.name,
        make=make if option.plugged else lambda: code.loaded(**arguments),
        sections=sections,
        tensorflow=bool(traits.get("tensorflow")),
        offers=frozenset(offers),
        users_code=((code,) if option.plugged else ()),
    )


def _check_needs(
    name: str, traits: Settings, own: Settings, data: Data, workload: Workload
) -> None:
    """Refuse a task or data that a baseline cannot take."""
    if workload.command == "sample":
        raise InputError(f"{name} cannot be sampled. Use model=gp.")
    if data.panel.classes and not traits.get("classes"):
        raise InputError(f"{name} cannot predict classes. Use model=gp or model=naive.")
    if "gaps" in traits.get("needs", ()) and workload.horizon:
        raise InputError(f"{name} fills gaps and nodes, and cannot forecast. Use model=naive.")
    if "coordinates" in traits.get("needs", ()) and data.graph.coordinates is None:
        raise InputError(f"{name} {NEEDS_COORDINATES}")
    if "period" in traits.get("needs", ()) and own["period"] is None:
        raise InputError(
            "The data's times suggest no season. Give its length in steps: model.period=..."
        )
    if "extra" in traits:
        require_extra(*traits["extra"])
    if workload.observed > traits.get("most_cells", np.inf):
        raise InputError(
            f"{name} takes at most {traits['most_cells']:,} training cells, and has "
            f"{workload.observed:,}. Lower backtest.train, or use model=gp."
        )


def _check_history(
    name: str, terms: list[str | int], own: Settings, data: Data, workload: Workload
) -> None:
    """Refuse a model that only forecasts, unless it has as many steps as its `terms` add up to."""
    if not workload.horizon:
        raise InputError(
            f"{name} can only forecast: it cannot interpolate or predict unseen nodes. "
            "Use model=gp or model=naive."
        )
    if (data.panel.steps % 1).any():
        raise InputError(f"{name} needs evenly spaced times. Use dataset.resample, or model=gp.")
    values = {**own, "horizon": workload.horizon}
    needed = round(sum(np.sum(values.get(str(term), term)) for term in terms))
    if (steps := workload.window_span - workload.horizon) < needed:
        raise InputError(
            f"{name} needs at least {needed:g} training steps, and has {steps:g}. "
            "Raise backtest.train, or choose another model."
        )
