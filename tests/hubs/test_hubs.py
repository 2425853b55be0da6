"""Quantiles, revised data, other people's forecasts and ensembles."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules

import stgk_cli
from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.models.predictives.levels import HUB_LEVELS

WEEKS = pd.date_range("2023-01-07", periods=40, freq="7D")
DATA = ["dataset=file", "dataset.path=versions.csv", "dataset.version_column=as_of", "report=false"]
ROUNDS = [*DATA, "backtest=rounds", "hub.target=wk inc"]
KEYS = {"dataset.version_column": "as_of", "backtest": "rounds"}


def snapshots():
    """The latest week of each version has only four fifths of its cases."""
    wave = np.exp(np.sin(np.arange(40) / 6))[:, None] * [20, 300, 5000]
    truth = pd.DataFrame(np.random.default_rng(0).poisson(wave), WEEKS, ["01", "02", "10"])
    parts = []
    for known in (*range(30, 35), 40):
        version = truth[:known].rename_axis(index="date", columns="location").copy()
        version.iloc[-1] = version.iloc[-1] * 4 // 5
        stamp = WEEKS[known - 1] + pd.Timedelta(days=4)
        parts.append(version.stack().reset_index(name="value").assign(as_of=stamp))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(autouse=True)
def versions(isolated):
    snapshots().to_csv("versions.csv", index=False)


def test_wis_by_hand_and_by_scoringrules():
    # The median misses by 6, and the 50% interval is 4 wide and misses by 4.
    table = pd.DataFrame({"y": [10.0], "q0.25": 2.0, "q0.5": 4.0, "q0.75": 6.0})
    assert cell_losses(table, "wis")[0] == pytest.approx((6 / 2 + 0.25 * (4 + 4 * 4)) / 1.5)
    rng, levels = np.random.default_rng(0), np.array(HUB_LEVELS)
    values, y = np.sort(rng.gamma(2, 9, (50, 23))), rng.gamma(2, 9, 50)
    table = pd.DataFrame(values, columns=[f"q{x}" for x in levels]).assign(y=y)
    for loss, scale in [("wis", np.asarray), ("wis_log", np.log1p)]:
        expected = scoringrules.crps_quantile(scale(y), scale(values), levels, backend="numpy")
        np.testing.assert_allclose(cell_losses(table, loss), expected)


@pytest.mark.parametrize("keys", [{}, {"model.blend": ["root4", "log1p-trend"]}], ids=str)
def test_a_round_knows_nothing_later_and_a_change_log_is_the_same(keys):
    whole = snapshots()
    log = whole.drop_duplicates(["date", "location", "value"])
    changed = whole.assign(value=whole["value"].mask(whole["as_of"] > "2023-08-20", 10**6))
    config = KEYS | keys | {"backtest.first": "2023-08-09", "backtest.last": "2023-08-20"}
    first, *others = (stgk_cli.backtest(x, config=config) for x in (whole, log, changed))
    assert len(log) < len(whole) / 3
    assert len(first.windows) == 2
    assert others[1].metrics["mae"] > 9e5
    for other in others:
        pd.testing.assert_frame_equal(first.quantiles, other.quantiles)


def test_a_blend_is_the_mean_of_its_members():
    def quantiles(**keys):
        config = (
            KEYS
            | {"backtest.windows": 1, "model.pool": False}
            | {k.replace("_", "."): x for k, x in keys.items()}
        )
        return stgk_cli.backtest(snapshots(), config=config).quantiles.filter(like="q0")

    mean = (quantiles(dataset_transform="root4") + quantiles(dataset_transform="log1p")) / 2
    np.testing.assert_allclose(quantiles(model_blend=["root4", "log1p"]), mean, atol=0.5)


def test_revisions_restore_the_latest_value():
    config = KEYS | {"model": "naive", "backtest.first": "2023-08-30", "model.revisions": True}
    rows = stgk_cli.backtest(snapshots(), config=config).predictions.query("node == '10'")
    final = snapshots().groupby(["date", "location"])["value"].last()[WEEKS[33], "10"]
    assert rows["prediction"].iloc[0] == pytest.approx(final, rel=0.02)


def test_a_submission_is_valid_and_scores_the_same_from_a_hubs_folder(run):
    ours = run(*ROUNDS, "model=flatline")
    hub = pd.read_csv(ours.path / "hub.csv", dtype={"location": str}, parse_dates=[0, 3])
    assert set(hub["location"]) == {"01", "02", "10"}
    assert (hub["target_end_date"] - hub["reference_date"]).dt.days.equals(7 * hub["horizon"])
    values = hub.set_index(list(hub.columns[:-1]))["value"].unstack()
    assert values.shape == (5 * 4 * 3, 23)
    assert values.min(axis=None) >= 0
    assert (np.diff(values) >= 0).all()
    assert ours.metrics["wis"] == pytest.approx(ours.metrics["baseline_wis"])
    Path("team").mkdir()
    for number, (_, rows) in enumerate(hub.groupby("reference_date")):
        rows.to_parquet(f"team/{number}.parquet") if number % 2 else rows.to_csv(
            f"team/{number}.csv"
        )
    assert run(*ROUNDS, "model=file", "model.path=team").metrics["wis"] == ours.metrics["wis"]


def test_faults_in_other_peoples_forecasts(run, stgk):
    ours = run(*ROUNDS, "model=flatline")
    hub = pd.read_csv(ours.path / "hub.csv", dtype={"location": str})
    theirs = [*DATA, "backtest=rounds", "model=file", "model.path=theirs.csv"]
    for message, table in {
        "hub.target": pd.concat([hub, hub.assign(target="deaths")]),
        "crossed": hub.assign(value=-hub["value"]),
        "quantiles=[0.25,0.5,0.75]": hub.query("output_type_id in (0.25, 0.5, 0.75)"),
        "lacks the level": hub[1:],
    }.items():
        table.to_csv("theirs.csv", index=False)
        assert message in run(*theirs, status=2).err
    hub[hub["reference_date"] > hub["reference_date"].min()].to_csv("theirs.csv", index=False)
    partial = run(*theirs)
    assert "Window 0 is left out" in partial.out
    assert "--common" in stgk("compare", ours.path, partial.path, status=2).err
    shared = stgk("compare", ours.path, partial.path, "--common", "--loss", "wis", "--json")
    assert "loses 12 of its 60" in shared.err
    assert [x["wis"] for x in json.loads(shared.out)["runs"]] == [
        pytest.approx(partial.metrics["wis"])
    ] * 2


@pytest.mark.parametrize("command", [["run", *ROUNDS], ["forecast", *DATA, "horizon=2"]])
def test_an_ensemble_is_a_run(run, stgk, command):
    members = [run(*command[1:], f"model={x}", command=command[0]) for x in ("flatline", "gp")]
    stgk("combine", *(x.path for x in members), "--how", "mean", "--out", "both")
    mean = sum(x.table("quantiles").filter(like="q0") for x in members) / 2
    np.testing.assert_allclose(pd.read_csv("both/quantiles.csv").filter(like="q0"), mean)
    if command[0] == "run":
        assert "ensemble" in stgk("compare", "both", members[0].path, "--loss", "wis_log").out


def test_runs_from_before_quantiles_say_so(stgk):
    shutil.copytree(Path(__file__).parents[1] / "formats/1", "old")
    assert "no quantiles" in stgk("compare", "old", "--loss", "wis", status=2).err


def test_the_hubs_own_baseline_gets_its_known_score(run, exported_data):
    path = exported_data / "flusight/FluSight-baseline.csv.gz"
    season = ["dataset=flusight", "backtest.first=2024-09-01", "report=false"]
    metrics = run(*season, "model=file", f"model.path={path}").metrics
    assert (round(metrics["wis"], 2), round(metrics["wis_log"], 4)) == (142.07, 0.5454)


def copies_of_naive(origin_after_data, horizons, shift=0):
    """Rounds dated some days after their last known week, whose first horizon is that far on."""
    final = snapshots().groupby(["date", "location"])["value"].last()
    rows = [
        (
            week + pd.Timedelta(days=origin_after_data),
            h,
            week + pd.Timedelta(weeks=h + shift),
            place,
            "quantile",
            0.5,
            y,
        )
        for (week, place), y in final.items()
        for h in horizons
    ]
    final.reset_index().to_csv("final.csv", index=False)
    columns = [
        "origin_date",
        "horizon",
        "target_end_date",
        "location",
        "output_type",
        "output_type_id",
        "value",
    ]
    pd.DataFrame(rows, columns=columns).to_csv("team.csv", index=False)
    return (
        "final.csv",
        "model=file",
        "model.path=team.csv",
        "quantiles=[0.5]",
        "backtest.horizon=2",
        "report=false",
    )


@pytest.mark.parametrize(
    "layout", [(7, [0, 1], 1), (7, [-1, 0, 1], 1), (0, [1, 2]), (2, [1, 2])], ids=str
)
def test_a_copy_of_naive_scores_as_naive_however_its_hub_counts(run, layout):
    metrics = run(*copies_of_naive(*layout)).metrics
    assert metrics["mae"] == metrics["baseline_mae"]


@pytest.mark.parametrize("days", [0, 4])
def test_a_horizon_that_was_published_is_never_scored(run, days):
    keys = copies_of_naive(days, [0, 1, 2])
    assert "hub.first_horizon" in run(*keys, status=2).err
    metrics = run(*keys, "hub.first_horizon=1").metrics
    assert metrics["mae"] == metrics["baseline_mae"]
    assert "Nothing was scored" in run(*keys, "hub.first_horizon=5", status=2).err


def test_a_round_counts_once_where_a_version_brings_no_new_week(run):
    ours, table = run(*ROUNDS, "model=flatline"), snapshots()
    again = table[table["as_of"] == table["as_of"].min()]
    pd.concat([table, again.assign(as_of=again["as_of"] + pd.Timedelta(days=1))]).to_csv(
        "versions.csv", index=False
    )
    theirs = run(*ROUNDS, "model=file", f"model.path={ours.path}/hub.csv")
    assert len(theirs.table()) == len(ours.table())


def test_a_submission_has_the_weeks_last_days_and_whole_counts(run, stgk):
    table = pd.DataFrame({"epiweek": range(202401, 202421), "a": np.arange(20) ** 2 % 7, "b": 3})
    table.to_csv("cases.csv", index=False)
    (table + np.array([0, 1, 1])).to_csv("others.csv", index=False)
    keys = "hub.target=inc", "horizon=1", "report=false"
    runs = [
        run(path, f"model={model}", *keys, command="forecast").path
        for path, model in [
            ("cases.csv", "ets"),
            ("cases.csv", "flatline"),
            ("others.csv", "flatline"),
        ]
    ]
    stgk("combine", *runs[:2], "--how", "mean", "--out", "both")
    for folder in (runs[0], Path("both")):
        hub = pd.read_csv(folder / "hub.csv")
        assert (set(hub["target_end_date"]), hub["value"].dtype) == ({"2024-05-25"}, int)
    assert "different data" in stgk("combine", *runs[1:], "--out", "mixed", status=2).err
