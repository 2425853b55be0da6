"""Putting the wrappers that the config asks for around any model."""

from dataclasses import replace

from stgk_cli.config.composing import Call
from stgk_cli.jobs.job import ModelPlan
from stgk_cli.jobs.loading import Data
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.transformed import Transformed


def wrap(plan: ModelPlan, call: Call, data: Data) -> ModelPlan:
    transform = data.settled["dataset"]["transform"]
    if transform == "none" or not call.option("model").traits.get("transformed", True):
        return plan
    return replace(plan, make=lambda: Transformed(plan.make(), TRANSFORMS[transform]))
