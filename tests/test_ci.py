"""CI finds its data wherever the checkout is."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def data_folder(tmp_path, monkeypatch):
    """Run .ci/data in a checkout of its own, whose Python only says that it was called."""
    monkeypatch.delenv("STGK_DATA_DIR", raising=False)
    shutil.copytree(ROOT / ".ci", "checkout/.ci")
    (python := Path("checkout/.venv/bin/python")).parent.mkdir(parents=True)
    python.write_text("#!/bin/sh\necho downloaded")
    python.chmod(0o755)
    return lambda **own: subprocess.check_output(
        "checkout/.ci/data", env=os.environ | own, text=True
    ).strip()


def test_the_variable_comes_first_then_the_shared_folder_then_a_download(data_folder, tmp_path):
    assert data_folder() == "downloaded"
    Path("shared/data").mkdir(parents=True)
    assert data_folder() == str(tmp_path / "shared/data")
    assert data_folder(STGK_DATA_DIR="shared") == str(tmp_path / "shared")
