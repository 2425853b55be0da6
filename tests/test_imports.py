"""What must work without loading TensorFlow."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_tests_of_reading_and_config_load_no_tensorflow():
    script = (
        "import sys, pytest; status = pytest.main(['-q', 'tests/reading', 'tests/config']);"
        "sys.exit(status or 'tensorflow' in sys.modules)"
    )
    child = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert child.returncode == 0, child.stdout
