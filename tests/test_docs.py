"""The manual's commands and code run and print what it shows, its links lead somewhere, and it
names every key."""

import logging
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.config.catalog import PACKAGED

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
RUN_BY_MAKE = re.findall(r"\$\(BIN\)/(stgk .*)", (ROOT / "Makefile").read_text())
RUN_BY_OTHER_TESTS = ("stgk ui", 'eval "$(_STGK_COMPLETE=bash_source stgk)"', "source .venv")
NUMBER = r"(?<![\w.])(\d+(?:,\d{3})*(?:\.\d+)?|\.\d+)(?!\w)"
DATE = r"\d{4}-\d\d-\d\d"

SAYS = {
    "run": r"(?s)(?:MAE|RMSE).*\d\.\d.*Results: (\S+)",
    "forecast": r"(\S+/forecast\.csv)",
    "impute": r"(\S+/imputed\.csv)",
    "sample": r"(\S+/samples\.csv)",
    "score": r"(\S+/scores\.csv)",
    "compare": r"(?s)(?:MAE|mae).*\d\.\d",
    "data": r"nodes +\d+",
    "list": r"example +\w+",
    "bundle": r"Bundled \d+ runs",
    "log": r"[0-9a-f]{32}",
    "reproduce": r"chickenpox +\w+",
}


def blocks(page):
    """A `text` block shows the output of the block before it."""
    return re.findall("```(sh|python|text)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def assert_shows(shown, printed):
    """The words and dates are the same, and the numbers agree to 2% or in all but the last digit.
    Spacing is free, and … stands for anything."""
    parts = re.split(f"({DATE})|{NUMBER}", shown.strip())
    numbers, pattern = [x for x in parts[2::3] if x], ""
    for place, part in enumerate(parts):
        if part and place % 3 == 2:
            pattern += r"([\d,.]*\d)"
        elif part:
            pattern += re.sub(r"(\\\s)+", r"\\s*", re.escape(part)).replace("…", ".*?")
    found = re.search(re.sub("─+", "─+", pattern), printed, re.DOTALL)
    assert found, printed
    for ours, real in zip(numbers, found.groups(), strict=True):
        last_digit = 10.0 ** -len(ours.partition(".")[2])
        expected = pytest.approx(float(ours.replace(",", "")), rel=0.02, abs=1.01 * last_digit)
        assert float(real.replace(",", "")) == expected, printed


@pytest.mark.parametrize(
    "shown", ["MAE 12.9 on 2024-01-01", "MAE 12.3 on 2024-01-02", "RMSE 12.3", "on … MAE"]
)
def test_output_that_differs_is_caught(shown):
    printed = "The MAE  12.34 on\n2024-01-01."
    assert_shows("MAE 12.3 … 2024-01-01", printed)
    with pytest.raises(AssertionError):
        assert_shows(shown, printed)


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


def run_line(line, stgk, request):
    """Give what a line of shell prints."""
    program, *arguments = words = shlex.split(line, comments=True)
    if line.split("#")[0].strip() in RUN_BY_MAKE or line.startswith(RUN_BY_OTHER_TESTS):
        return ""
    if program == "make":  # the tests cannot run themselves, so ask what it would do
        return subprocess.check_output(["make", "-n", *arguments], cwd=ROOT, text=True)
    if program != "stgk":
        return subprocess.check_output(words, text=True)
    if re.search("dataset=chickenpox|experiment=", line):
        request.getfixturevalue("public_data")
    check_output(arguments, outcome := stgk(*arguments))
    return outcome.out


@pytest.mark.slow
@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x)], ids=lambda page: page.name)
def test_commands_and_code(page, stgk, request, capsys, monkeypatch):
    logging.getLogger("optuna").handlers.clear()  # an earlier test's, whose stderr is closed
    monkeypatch.setenv("COLUMNS", "100")
    for folder in ("data", "docs"):
        Path(folder).symlink_to(ROOT / folder)
    printed, names = "", {}
    for language, code in blocks(page):
        if language == "text":
            assert_shows(code, printed)
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        else:
            lines = code.replace("\\\n", "").splitlines()
            printed = "".join(run_line(line, stgk, request) for line in lines)


@pytest.mark.slow
def test_make_run(stgk):
    (command,) = [x for x in RUN_BY_MAKE if "$(ARGS)" in x]
    arguments = command.replace("$(ARGS)", "").split()[1:]
    check_output(arguments, stgk(*arguments))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists()
        if heading:
            titles = re.findall("^#+ (.*)", path.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles]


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
        for name in ("reference/config", "guides/kernels", "reference/data-sets")
    )
    assert set(PACKAGED.key_types) - documented_keys(reference) == set()
    groups = ("kernel", "model", "solver", "dataset")
    options = {name for group in groups for name in PACKAGED.options(group)}
    assert {name for name in options if f"`{name}`" not in kernels + datasets} == {"auto", "gp"}
