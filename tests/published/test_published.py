"""The paper's protocols."""

import pytest

pytestmark = pytest.mark.slow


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
    assert run("kernel=shek", "report=false", *arguments.split()).metrics[metric] <= target


def test_swek_beats_shek_on_a_wave(run):
    swek, shek = (run(f"kernel={name}", "dataset=wave").metrics["mae"] for name in ("swek", "shek"))
    assert swek < shek / 2


@pytest.mark.parametrize(
    ("arguments", "metric", "target"),
    [
        ("kernel=shek_seasonal dataset=chickenpox", "mae", 24.8),
        ("kernel=damped_wave dataset=covid", "mape", 0.255),
        ("kernel=damped_wave dataset=covid backtest.start=18 backtest.windows=12", "mape", 0.26),
    ],
)
def test_kernels_beyond_the_paper(public_data, run, arguments, metric, target):
    assert run("report=false", *arguments.split()).metrics[metric] <= target
