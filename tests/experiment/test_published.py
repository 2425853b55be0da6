"""The paper's protocols."""

import pytest


@pytest.mark.parametrize(
    ("arguments", "metric", "target"),
    [
        ("dataset=chickenpox", "mae", 27.8),
        ("dataset=chickenpox backtest.horizon=6", "mae", 30.0),
        ("dataset=chickenpox backtest=interpolation", "mae", 15.3),
        ("dataset=covid", "mape", 0.27),
        ("dataset=covid backtest=interpolation", "mape", 0.19),
    ],
)
def test_shek(public_data, run, arguments, metric, target):
    assert run("kernel=shek", *arguments.split()).metrics[metric] <= target


def test_swek_beats_shek_on_a_wave(run):
    swek, shek = (run(f"kernel={name}", "dataset=wave").metrics["mae"] for name in ("swek", "shek"))
    assert swek < shek / 2
