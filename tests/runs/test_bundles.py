"""A bundle repeats a study elsewhere, and a stranger's bundle can do no harm."""

import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
NOISY = """
from pathlib import Path

import pandas as pd

Path("imported").touch()


class Mean:
    def __init__(self, token):
        pass

    def fit(self, values, graph):
        self.means = values.mean()

    def predict(self, cells):
        return pd.DataFrame({"prediction": self.means[cells["node"]].to_numpy()})
"""


@pytest.fixture
def study(stgk, tmp_path, monkeypatch):
    """A sweep with a later job, bundled with its data and without. Then we go elsewhere."""
    shutil.copytree(ROOT / "data", "inputs")
    Path("mine/model").mkdir(parents=True)
    Path("mine/model/mean.yaml").write_text("_target_: noisy.Mean\ntoken: hunter2\n")
    Path("mine/noisy.py").write_text(NOISY)
    keys = "inputs/cases.csv --graph inputs/borders.csv backtest.windows=3 report=false"
    for models in ("mean", "moving_average"):
        call = f"run -m --config-dir mine {keys} model={models} hydra.sweep.dir=study"
        stgk(*call.split())
    stgk("bundle", "study", "--out", "full.zip", "--with-data")
    stgk("bundle", "study", "--out", "bare.zip")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    return tmp_path


def changed(source, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(source.with_name("new.zip"), "w") as new:
        for name, content in change({x: old.read(x) for x in old.namelist()}).items():
            new.writestr(name, content)
    return source.with_name("new.zip")


def test_it_repeats_elsewhere_and_a_changed_figure_shows(study, stgk):
    with zipfile.ZipFile(study / "full.zip") as archive:
        everything = b"".join(map(archive.read, archive.namelist()))
        assert json.loads(archive.read("bundle.json"))["format"] == 1
    assert str(study).encode() not in everything
    assert b"hunter2" not in everything

    stgk("reproduce", study / "full.zip", "--trust-code", "--out", "again")
    figures = pd.read_csv("again/reproduced.csv")
    assert set(figures["model"]) == {"mean", "moving_average", "naive"}
    assert figures["agrees"].all()

    table = pd.read_csv(study / "study/leaderboard.csv")
    table.loc[0, "mae"] *= 1.01
    forged = changed(
        study / "bare.zip", lambda x: x | {"leaderboard.csv": table.to_csv(index=False)}
    )
    assert "NO" in stgk("reproduce", forged, "--trust-code", "--data", study, status=1).out


def test_what_is_refused_writes_nothing_and_runs_no_code(study, stgk):
    def refusal(path, *flags):
        said = stgk("reproduce", path, *flags, status=2).err
        assert not list(Path().iterdir())
        return said

    def manifest(change):
        def apply(members):
            content = json.loads(members["bundle.json"])
            change(content)
            return members | {"bundle.json": json.dumps(content)}

        return changed(full, apply)

    full = study / "full.zip"
    assert "--trust-code" in refusal(full)
    assert "never loads code" in refusal(manifest(lambda x: [job.pop("code") for job in x["jobs"]]))
    assert "Upgrade stgk" in refusal(manifest(lambda x: x.update(format=2)))
    assert "lacks 'jobs'" in refusal(manifest(lambda x: x.pop("jobs")))
    assert "--data" in refusal(study / "bare.zip", "--trust-code")
    other = changed(full, lambda x: x | {"data/inputs/cases.csv": "week,a\n1,2\n"})
    assert "hash differs" in refusal(other, "--trust-code")
    for name in ("../evil.py", "/evil.py", "code\\..\\..\\evil.py"):
        assert "leaves its folder" in refusal(changed(full, lambda x, name=name: x | {name: ""}))
    (study / "cut.zip").write_bytes(full.read_bytes()[:2000])
    assert "damaged" in refusal(study / "cut.zip", "--trust-code")
