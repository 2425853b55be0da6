"""Putting the wrappers that the config asks for around any model."""

from dataclasses import replace

from stgk_cli.config.composing import Call
from stgk_cli.jobs.job import ModelPlan
from stgk_cli.jobs.loading import Data
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.transformed import Transformed


def wrap(plan: ModelPlan, call: Call, data: Data) -> ModelPlan:
    transform = data.settled["dataset"]["transform"]
    if transform == "none" and not (data.panel.values < 0).any() and plan.solver != "variational":
        plan = replace(plan, interval_cure="dataset.transform=log1p")
    if transform == "none" or not call.option("model").traits.get("transformed", True):
        return plan
    return replace(plan, make=lambda: Transformed(plan.make(), TRANSFORMS[transform]))
