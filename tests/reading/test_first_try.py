"""One refusal lists all that is open, and ends in a command that works."""

import json
import os
import shlex
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.files import load, write
from tests.helpers import in_child

WEEKS = pd.date_range("2024-01-06", periods=8, freq="7D")
QUICK = "model=naive", "report=false"


def pasted_command(said):
    program, *arguments = shlex.split(said.strip().splitlines()[-1])
    assert program == "stgk"
    return arguments


def test_an_agencys_file_takes_two_tries(stgk):
    rng, codes = np.random.default_rng(0), {"Ash": 1, "Elm": 2, "Oak": 3}
    rows = pd.DataFrame(
        product(WEEKS, codes, ["0-14", "15+"]), columns=["Datum", "Region", "Alter"]
    )
    rows["Fälle"] = rng.poisson(30, len(rows))
    nation = rows.groupby(["Datum", "Alter"], as_index=False)["Fälle"].sum().assign(Region="Land")
    rows = pd.concat([rows, nation])
    rows.insert(2, "Region_Id", rows["Region"].map(codes).fillna(0).astype(int))
    rows.insert(3, "Inzidenz", rows["Fälle"] / 7)
    files = (
        write(rows.to_csv(index=False)),
        "--graph",
        write("source,target\nAsh,Elm\nElm,Oak\n", "edges.csv"),
    )
    said = stgk("forecast", *files, *QUICK, status=2).err
    assert "3 things are open" in said
    assert "'Land' is not in edges.csv, and seems to be the total" in said
    assert "Region_Id" not in said
    assert "dataset.value_column=Fälle" in pasted_command(said)
    assert "Elm" in stgk(*pasted_command(said)).out


def test_a_hubs_target_file_needs_only_its_target(stgk):
    rows = pd.DataFrame(
        product(WEEKS, ["01", "02", "10"], ["hosp", "visits"]),
        columns=["target_end_date", "location", "target"],
    )
    rows = rows.assign(observation=np.where(rows["target"] == "hosp", 40, 0.5), as_of="2024-03-01")
    path = write(rows.to_csv(index=False))
    assert "'dataset.where={target:[hosp]}'" in stgk("data", "check", path, status=2).err.replace(
        ":hosp", ":[hosp]"
    )
    said = stgk("data", "check", path, "hub.target=visits").out
    assert "3: 01, 02, 10" in said
    assert "0.5 to 0.5" in said


def test_a_stratum_may_come_first(stgk):
    rows = pd.DataFrame(product("abc", ["Ash", "Elm"], WEEKS), columns=["age", "place", "date"])
    text = rows.assign(value=np.arange(len(rows))).to_csv(index=False)
    assert "dataset.where={age:a}" in pasted_command(
        stgk("data", "check", write(text), status=2).err
    )
    assert load(text, aggregate="sum").panel.values[0].tolist() == [48, 72]


def test_counts_with_no_row_for_zero_are_suspect(caplog):
    rows = pd.DataFrame(product(WEEKS, "abcd"), columns=["date", "place"])
    rows["value"] = np.random.default_rng(0).poisson(1, len(rows))
    load(rows.to_csv(index=False))
    assert "dataset.absent" not in caplog.text
    load(Path(write(rows.query("value > 0").to_csv(index=False), "sparse.csv")))
    assert "dataset.absent=zero" in caplog.text


def test_accents_under_an_ascii_locale():
    path = write("date,Győr,Pécs\n2024-01-01,1,2\n2024-01-08,3,4\n", "é.csv")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    child = in_child("data", "check", path, "dataset.select=[Győr]", env=ascii_only)
    assert "1: Győr" in child.stdout, child.stderr


@pytest.mark.slow
def test_each_command_offered_for_the_shared_cases_gets_further(
    stgk, public_data, monkeypatch, tmp_path
):
    if not (cases := sorted(public_data.parent.glob("cases/*/case.json"))):
        pytest.skip("needs the folder of cases beside STGK_DATA_DIR")
    offered = 0
    for case in cases:
        monkeypatch.chdir(shutil.copytree(case.parent, tmp_path / case.parent.name))
        Path().chmod(0o755)
        for check in json.loads(case.read_text(encoding="utf-8"))["checks"]:
            keys = check.get("with")
            arguments = (
                ["data", "check", "dataset=file", *keys]
                if keys
                else shlex.split(check["commands"][0])
            )
            if arguments[:2] != ["data", "check"] or "run:\nstgk" not in (
                said := stgk(*arguments, status=None).err
            ):
                continue
            offered, then = offered + 1, stgk(*pasted_command(said), status=None)
            question = said.split("Error: ")[1].splitlines()[0]
            assert then.status == 0 or (then.status == 2 and question not in then.err), said
    assert offered >= 5
