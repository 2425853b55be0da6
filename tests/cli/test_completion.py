import os
import subprocess
import sys
from pathlib import Path

import pytest

# Bash hands these words to the function that it was given for stgk.
PRESS_TAB = """
eval "$(_STGK_COMPLETE=bash_source stgk)"; compopt -o nospace stgk
COMP_WORDS=(stgk "$@"); COMP_CWORD=$#
_stgk_completion stgk; echo "${COMPREPLY[@]}"
"""


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("fore", "forecast"),
        ("run kernel.kap", "kernel.kappa="),
        ("run dataset = wave kernel = shek_", "shek_correlated shek_seasonal"),
        ("forecast graph.laplacian =", "normalized unnormalized"),
        ("run dataset=ch", "dataset=chickenpox"),  # as zsh and fish hand it over
    ],
)
def test_completion(words, offered):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-c", PRESS_TAB, "bash", *words.split()]
    shell = subprocess.run(command, capture_output=True, text=True, env=os.environ | path)
    assert shell.stdout.strip() == offered
