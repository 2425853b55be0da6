import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stgk_cli.models.choices import Choices

FORMATS = Path(__file__).parents[1] / "formats"


def test_the_choices_in_released_checkpoints_are_read_whole():
    checkpoints = [json.loads(path.read_text()) for path in FORMATS.rglob("checkpoints/*.json")]
    records = [x["fit"]["choices"] for x in checkpoints if x["fit"].get("choices")]
    assert len(records) > 3
    for record in records:
        assert Choices.from_record(record).as_record() == record


def test_a_signal_within_a_blend_keeps_its_place():
    signal = {"parameters": {"noise": 0.1}, "log_marginal_likelihood": -3.0, "choices": {"age": 0}}
    record = {"sqrt:log1p": {"noise": 0.2}, "sqrt:signal:visits:all": signal}
    choices = Choices.from_record(record)
    assert choices.members["sqrt"].log1p == {"noise": 0.2}
    assert choices.members["sqrt"].signals["visits:all"].parameters == {"noise": 0.1}
    assert choices.as_record() == record


@pytest.mark.parametrize("signals", [[], ["dataset.signals=[signal.csv]"]])
def test_reused_parameters_keep_the_unit_of_small_values(run, signals):
    rng = np.random.default_rng(0)
    days = pd.date_range("2020", periods=80, name="date")
    trend = 0.15 * rng.normal(size=(81, 3)).cumsum(axis=0)
    for name, part in {"rates": trend[:-1], "signal": trend[1:]}.items():
        rates = 1e-3 * np.exp(part + 0.1 * rng.normal(size=part.shape))
        pd.DataFrame(rates, days, list("abc")).to_csv(f"{name}.csv")
    keys = ["graph=none", "horizon=2", "report=false", *signals]
    first = run("rates.csv", *keys, command="forecast")
    again = run("--reuse", first.path, command="forecast")
    pd.testing.assert_frame_equal(again.table("forecast"), first.table("forecast"), rtol=1e-5)
