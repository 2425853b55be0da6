"""What must work without loading TensorFlow."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_tests_of_reading_and_config_load_no_tensorflow():
    script = (
        "import sys, pytest; status = pytest.main(['-qm', 'not slow', 'tests/reading', "
        "'tests/config']);"
        "sys.exit(status or 'tensorflow' in sys.modules)"
    )
    child = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert child.returncode == 0, child.stdout


DEFAULT = """
import sys, pandas, stgk_cli
from stgk_cli.cli.main import main
stgk_cli.forecast(pandas.read_csv(sys.argv[1]), horizon=2)
file = [sys.argv[1], "--graph", sys.argv[2]]
for command in (["forecast", "horizon=2"], ["impute"], ["sample", "sample.source=posterior"]):
    sys.argv = ["stgk", command[0], *file, *command[1:]]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code
assert not {"tensorflow", "gpflow"} & set(sys.modules)
"""


def test_the_default_loads_no_tensorflow_for_its_fit_draws_or_plots():
    files = ROOT / "data/cases.csv", ROOT / "data/borders.csv"
    child = subprocess.run([sys.executable, "-c", DEFAULT, *files], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    assert "could not be drawn" not in child.stderr
    assert list(Path().glob("outputs/*/plots/layers.png"))
