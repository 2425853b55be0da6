"""The manual's commands and code run, its links lead somewhere, and it names every key."""

import logging
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.config.catalog import PACKAGED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_BY_MAKE = re.findall(r"\$\(BIN\)/(stgk .*)", (ROOT / "Makefile").read_text())
RUN_BY_OTHER_TESTS = ("stgk ui", 'eval "$(_STGK_COMPLETE=bash_source stgk)"')


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


SAYS = {
    "run": r"(?s)MAE.*\d\.\d.*Results: (\S+)",
    "forecast": r"(\S+/forecast\.csv)",
    "impute": r"(\S+/imputed\.csv)",
    "sample": r"(\S+/samples\.csv)",
    "compare": r"(?s)(?:MAE|mae).*\d\.\d",
    "data": r"nodes +\d+",
    "list": r"example +\w+",
    "log": r"[0-9a-f]{32}",
    "reproduce": r"chickenpox +\w+",
}


def check_output(arguments, outcome):
    """It says what its command is for, and the files that it names hold numbers."""
    said = re.search(
        "solver +\\w+" if "--explain" in arguments else SAYS[arguments[0]], outcome.out
    )
    assert said, outcome.out
    assert not re.search(r"(?i)\bnan\b|could not|Traceback", outcome.out + outcome.err)
    for path in map(Path, said.groups()):
        tables = [path] if path.is_file() else list(path.rglob("predictions.csv"))
        assert tables
        for table in map(pd.read_csv, tables):
            assert table.filter(["prediction", "value"]).iloc[:, 0].std(skipna=False) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [x for x in PAGES if blocks(x, "(?:sh|python)")], ids=lambda page: page.name
)
def test_commands_and_code(page, stgk, request):
    logging.getLogger("optuna").handlers.clear()  # an earlier test's, whose stderr is closed
    for folder in ("data", "docs"):
        Path(folder).symlink_to(ROOT / folder)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "make":
            subprocess.run(["make", "-n", *arguments], cwd=ROOT, check=True, capture_output=True)
        elif line.split("#")[0].strip() not in RUN_BY_MAKE and not line.startswith(
            RUN_BY_OTHER_TESTS
        ):
            assert program == "stgk"
            if "dataset=chickenpox" in arguments:
                request.getfixturevalue("public_data")
            check_output(arguments, stgk(*arguments))
    for code in blocks(page, "python"):
        exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, heading in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if heading:
            text = (page.parent / target).read_text(encoding="utf-8").lower()
            assert f"# {heading.replace('-', ' ')}\n" in text


def documented_keys(reference):
    """Each name in a table's first column, after the prefix in its header or its row."""
    keys, prefix = set(), ""
    for line in reference.splitlines():
        names = re.findall("`([^`]+)`", line.split("|")[1]) if line.startswith("|") else None
        if names is None:
            prefix = ""
        elif len(names) == 1 and names[0].endswith("."):
            prefix = names[0]
        elif names:
            keys |= {(names[0] if names[0].endswith(".") else prefix) + name for name in names}
    return keys


def test_every_key_and_option_is_documented():
    reference, kernels, datasets = (
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")
        for name in ("config", "kernels", "data-sets")
    )
    assert set(PACKAGED.key_types) - documented_keys(reference) == set()
    groups = ("kernel", "model", "solver", "dataset")
    options = {name for group in groups for name in PACKAGED.options(group)}
    assert {name for name in options if f"`{name}`" not in kernels + datasets} == {"auto", "gp"}
