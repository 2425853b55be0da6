import subprocess
import sys

import pytest

from stgk_cli.cli.main import stgk as root


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run kernl=shek", "Did you mean 'kernel'"),
        ("run kernel=sheck", "Did you mean 'shek'"),
        ("run kernel.kapa=1", "Did you mean 'kernel.kappa'"),
        ("run horizon=3", "Did you mean 'backtest.horizon'"),
        ("run --multirn", "--multirun"),
        ("rnu", "run"),
        ("run shek", "key=value"),
        ("run kernel=shek,swek", "-m"),
        ("run kernel.nu=0", "above 0"),
        ("run kernel.nu=nan", "finite"),
        ("run kernel.nu=high", "kernel.nu"),
        ("run kernel.nu=1(", "Could not read"),
        ("run kernel.learn=[c,sigm]", "Did you mean 'sigma'"),
        ("run kernel=shek kernel.lengthscale=2", "does not apply to kernel=shek"),
        ("run kernel=swek kernel.origin=stationary", "no stationary state"),
        ("run kernel=laplacian_rbf graph=none", "no edges"),
        ("run kernel=matern_rbf solver=kalman", "solver=modal"),
        ("run graph=flights", "dataset=covid"),
        ("run graph.laplacian=normalised", "Did you mean 'normalized'"),
        ("run dataset.transform=log1p", "at least 0"),
        ("run backtest.train=500", "backtest.train=108"),
        ("run backtest.windows=50", "backtest.windows=13"),
        ("run backtest.stride=0", "at least 1"),
        ("run backtest=interpolation backtest.fraction=1", "below 1"),
        ("run model.noise=-1", "above 0"),
        ("run -m kernel.nu=1,-1", "above 0"),
        ("run --from nowhere", "neither a folder nor"),
        ("data fetch chikenpox", "Did you mean 'chickenpox'"),
    ],
)
def test_a_wrong_call_gets_a_plain_message_and_leaves_nothing(
    stgk, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    outcome = stgk(*arguments.split(), status=2)
    assert message in outcome.err
    assert len(outcome.err.splitlines()) <= 2
    assert not outcome.out
    assert not list(tmp_path.iterdir())


def test_debug_adds_the_traceback(stgk, monkeypatch):
    monkeypatch.setenv("STGK_DEBUG", "1")
    assert "Traceback" in stgk("run", "kernel.nu=0", status=2).err


@pytest.mark.parametrize(
    "command", ["", *root.commands, *(f"data {name}" for name in root.commands["data"].commands)]
)
def test_help_shows_examples(stgk, command):
    assert "Examples:" in stgk(*command.split(), "--help").out


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        ("--help", "numpy hydra"),
        ("list", "numpy hydra"),
        ("run kernl=shek", "numpy hydra"),
        ("run kernel.nu=0", "tensorflow mlflow"),
        ("compare nowhere", "tensorflow mlflow"),
    ],
)
def test_quick_answers_load_nothing_heavy(arguments, heavy):
    script = (
        "import atexit, sys; from stgk_cli.cli.main import main;"
        "atexit.register(lambda: print('loaded:', *sys.modules)); main()"
    )
    child = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()], capture_output=True, text=True
    )
    assert not set(heavy.split()) & set(child.stdout.split("loaded:")[1].split())
