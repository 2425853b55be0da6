"""One made-up truth, written in many ways, gives one panel at every version."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from stgk_cli.loading import data as loading
from tests.files import load, write
from tests.helpers import seeds

SUNDAYS, PLACES = pd.date_range("2023-11-05", periods=12, freq="7D"), ["Ash", "Elm", "Oak"]
KNOWN = (7, 8, 10, 12)  # weeks, at each version
DAY = pd.Timedelta(days=1)


def histories(rng):
    """The cases that stand at each version. Some come late, and some are moved or withdrawn."""
    cases = pd.DataFrame({"id": np.arange(900) + 1000, "week": rng.integers(12, size=900)})
    cases = cases.assign(place=rng.choice(PLACES, 900), age=rng.choice(["old", "young"], 900))
    reported, versions = cases["week"] + rng.poisson(0.2, 900), []
    for weeks in KNOWN:
        cases = cases.assign(place=cases["place"].mask(rng.random(900) < 0.01, "Oak"))
        cases = cases[(rng.random(900) > 0.01)].reindex(range(900)).fillna({"week": 99})
        versions.append(cases[(reported < weeks) & (cases["week"] < 99)])
    return versions


def dated(weeks, way):
    starts = SUNDAYS[weeks.astype(int)]
    if way == "epiweek":
        thursdays = (starts + 4 * DAY).isocalendar()
        return (thursdays["year"] * 100 + thursdays["week"]).to_numpy()
    return starts + 6 * DAY * int(way != "week_start")


def written(versions, form, changes, way):
    tables, before = [], None
    for weeks, cases in zip(KNOWN, versions, strict=True):
        if form == "cases":
            keys, rows = ["id"], cases.assign(status="confirmed")
        else:
            keys = ["week", "place", *["age"] * (form == "strata")]
            rows = cases.groupby(keys).size().reset_index(name="value")
        if changes and before is not None:
            lost = before[~before.set_index(keys).index.isin(rows.set_index(keys).index)]
            lost = lost.assign(status="discarded") if form == "cases" else lost.assign(value=0)
            new = rows.merge(before, how="left", indicator=True).query("_merge == 'left_only'")
            tables.append(pd.concat([new.drop(columns="_merge"), lost]))
        else:
            tables.append(rows)
        before, tables[-1] = rows, tables[-1].assign(issued=SUNDAYS[weeks - 1] + 10 * DAY)
    table = pd.concat(tables)
    return table.assign(**{way: dated(table.pop("week"), way)})


@settings(max_examples=30, phases=[Phase.generate])
@given(
    seed=seeds,
    form=st.sampled_from(["sums", "strata", "cases"]),
    changes=st.booleans(),
    way=st.sampled_from(["week_start", "week_ending", "date", "epiweek"]),
    rain_by=st.sampled_from(["day", "week_start", "week_ending"]),
)
def test_every_way_of_writing_gives_the_same_panels(seed, form, changes, way, rain_by):
    rng = np.random.default_rng(seed)
    versions = histories(rng)
    table = written(versions, form, changes, way)
    table = table.sample(frac=1, random_state=seed)[list(rng.permutation(table.columns))]
    rain = pd.Series(rng.normal(size=84), pd.date_range(SUNDAYS[0], periods=84))
    weekly = rain.to_numpy().reshape(12, 7).mean(axis=1)
    side = rain if rain_by == "day" else pd.Series(weekly, dated(np.arange(12), rain_by))
    options = {
        "version_column": "issued",
        "time_column": way,
        "aggregate": {"sums": None, "strata": "sum", "cases": "count"}[form],
        "where": {"status": "confirmed"} if form == "cases" else None,
        "covariates_path": write(side.rename_axis(rain_by).rename("rain").to_csv(), "rain.csv"),
    }
    panel = load(write_anew(table), **options).panel
    for k, cases in enumerate(versions):
        np.testing.assert_array_equal(
            panel.as_of(k).values, pd.crosstab(cases["week"], cases["place"])
        )
    assert panel.timeline.spans(panel.steps)[0].equals(SUNDAYS)
    np.testing.assert_allclose(panel.covariates.at(panel.steps)[:, 0, 0], weekly)


def write_anew(table):
    loading._last.clear()
    return table.to_csv(index=False)


def log_of(*versions):
    """Each is a list of (week, place) pairs: a row per case, with no identifier."""
    rows = [
        (SUNDAYS[w], place, f"2024-02-0{k + 1}")
        for k, own in enumerate(versions)
        for w, place in own
    ]
    return pd.DataFrame(rows, columns=["date", "place", "as_of"]).to_csv(index=False)


def test_cases_with_no_identifier_are_snapshots_or_additions():
    first = [(w, place) for w in range(4) for place in PLACES for _ in range(2)]
    snapshots = load(log_of(first, [*first[2:], (4, "Elm")]), aggregate="count").panel
    assert snapshots.values[[0, 4]].tolist() == [[0, 2, 2], [0, 1, 0]]
    additions = load(log_of(first, [(3, "Elm"), (4, "Elm")]), aggregate="count").panel
    assert additions.values[[3, 4]].tolist() == [[2, 3, 2], [0, 1, 0]]


def snapshot(weeks, stamp):
    rows = [(SUNDAYS[w] + 6 * DAY, place, 10 + w, stamp) for w in weeks for place in PLACES]
    return pd.DataFrame(rows, columns=["week_ending", "place", "value", "issue"])


def test_a_snapshot_withdraws_only_within_its_own_times(caplog):
    table = pd.concat(
        [snapshot(range(8), "2024-01-03"), snapshot(range(4, 9), "2024-01-10").drop(4)]
    )
    values = load(table.to_csv(index=False), version_column="issue").panel.values
    assert np.argwhere(np.isnan(values)).tolist() == [[5, 1]]
    assert "1 rows are not in a later whole snapshot" in caplog.text


@pytest.mark.parametrize(("stamp", "warned"), [("2024-01-03", True), ("202401", False)])
def test_a_step_that_had_not_ended_is_named(stamp, warned, caplog):
    versions = load(
        snapshot(range(9), stamp).to_csv(index=False), version_column="issue"
    ).panel.versions
    assert ("such as 2024-01-06" in caplog.text) == warned
    assert versions.known_by()[0].day == (3 if warned else 6)
