"""Tables as health agencies publish them: strata, line lists, calendars and archives."""

import gzip
import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stgk_cli.errors import InputError
from stgk_cli.reading.tables import unpacking
from tests.files import CLEAN, DATES, LONG, WIDE, assert_clean, load, times_of, write

YOUNG, OLD = LONG.assign(age="0-14", cases=1), LONG.assign(age="15+", cases=LONG["cases"] - 1)
STRATA = pd.concat([YOUNG, OLD, LONG.assign(age="all ages")]).to_csv(index=False)


def test_the_advice_for_strata_can_be_pasted_and_never_counts_twice(stgk):
    refusal = stgk("data", "check", write(STRATA), status=2).err
    assert "'age' (0-14, 15+, all ages)" in refusal
    assert "aggregate=sum" not in refusal
    (cure,) = shlex.split(refusal.split("as in ")[1].splitlines()[0])
    facts = json.loads(stgk("data", "check", "data.csv", cure, "--json").out)
    assert (facts["times"], facts["missing"], facts["last"]) == (8, 1, "2021-01-25")
    with pytest.raises(InputError, match="count twice"):
        load(STRATA, aggregate="sum")


def test_strata_are_picked_or_added_and_the_rest_is_not_checked():
    assert_clean(load(STRATA + "someday,Köln,many,unknown\n", where={"age": "all ages"}).panel)
    added = load(STRATA, where={"age": ["0-14", "15+"]}, aggregate="sum").panel
    np.testing.assert_allclose(added.values, WIDE)


def test_a_line_lists_equal_rows_are_separate_cases():
    rows = ["2021-01-04,a", "2021-01-04,a", "2021-01-10,b", "2021-01-24,a"]
    weekly = load("onset,county\n" + "\n".join(rows), aggregate="count", resample="week").panel
    assert weekly.values.tolist() == [[2, 1], [0, 0], [1, 0]]
    with pytest.raises(InputError, match=r"dataset\.aggregate"):
        load("date,county,cases\n" + "".join(f"{row},1\n" for row in rows))


def test_a_node_may_be_named_by_two_columns():
    text = "date,state,county,n\n" + "".join(
        f"2021-01-0{day},{place},{day}\n"
        for day in (1, 2)
        for place in ("OH,Lake", "IN,Lake", "DC,")
    )
    assert load(text, node_column=["state", "county"]).panel.nodes == (
        "DC",
        "IN / Lake",
        "OH / Lake",
    )


def series(heading, times):
    return f"{heading},a\n" + "".join(f"{time},{k % 3}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(
    ("heading", "times", "options", "first", "following"),
    [
        ("epiweek", ["202152", "202201"], {}, "2021-12-26", "2022-01-09"),
        ("week", ["2021-W52", "2022-W01"], {"weeks": "mmwr"}, "2021-12-26", "2022-01-09"),
        ("year_week", ["2020-07", "2020-08"], {}, "2020-02-10", "2020-02-24"),
        ("month", ["202011", "202012", "202101"], {}, "2020-11-01", "2021-02-01"),
        ("date", ["2021-01-15", "2021-02-15", "2021-03-15"], {}, "2021-01-15", "2021-04-15"),
        ("date", ["12/30/68", "12/31/68", "01/01/69"], {}, "1968-12-30", "1969-01-02"),
        ("date", pd.bdate_range("2021-01-04", periods=15).date, {}, "2021-01-04", "2021-01-25"),
    ],
)
def test_the_calendar_is_the_files_own(heading, times, options, first, following):
    panel = load(series(heading, times), **options).panel
    assert panel.timeline.labels(np.array([0, len(times)])).tolist() == [first, following]
    assert panel.observed.shape == (len(times), 1)


def test_days_go_by_the_local_clock_and_a_repeated_hour_by_the_order(caplog):
    hours = pd.date_range("2021-10-30", "2021-11-01 23:00", freq="h", tz="Europe/Berlin")
    text = pd.DataFrame({"a": 1, "b": range(len(hours))}, hours.tz_localize(None)).to_csv()
    with pytest.raises(InputError, match=r"dataset\.time_zone"):
        load(text)
    assert load(text, time_zone="Europe/Berlin").panel.values[:, 1].tolist() == list(range(73))
    assert "an hour out" in caplog.text
    days = load(
        text, time_zone="Europe/Berlin", resample="day", aggregate="sum", start="2021-10-31"
    )
    assert times_of(days.panel) == ["2021-10-31", "2021-11-01"]
    assert days.panel.values[:, 0].tolist() == [25, 24]


def test_resampling_keeps_a_node_that_reports_weekly():
    days = pd.date_range("2021-01-04", periods=28, name="date")
    table = pd.DataFrame({"daily": 1, "weekly": np.where(days.dayofweek == 4, 9, np.nan)}, days)
    assert (
        load(table.to_csv(), resample="week", aggregate="sum").panel.values.tolist() == [[7, 9]] * 4
    )


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (WIDE.assign(US=WIDE.sum(axis=1)), "dataset.exclude=[US]"),
        (WIDE.abs().cumsum(), "dataset.cumulative=true"),
        (WIDE.reindex(pd.date_range(DATES[0], periods=10, freq="7D")), "dataset.end=2021-01-25"),
    ],
)
def test_a_forecast_warns_of_what_would_spoil_it(run, table, warning):
    keys = write(table.to_csv()), "model=naive", "horizon=1", "report=false"
    assert warning in run(*keys, command="forecast").err


def test_a_zip_is_read_in_memory(tmp_path):
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.writestr("../up/table.csv", CLEAN)
        archive.writestr("README.txt", "About this file.")
    assert_clean(load(Path("data.zip")).panel)
    assert not [*tmp_path.rglob("table.csv"), *tmp_path.parent.glob("up")]


def test_archives_past_the_limit_are_refused(monkeypatch):
    content = CLEAN.encode() * 100
    with zipfile.ZipFile("data.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", content)
    monkeypatch.setattr(unpacking, "MOST_BYTES", len(content) - 1)
    for packed in (gzip.compress(content), Path("data.zip")):
        with pytest.raises(InputError, match=r"limit.*unpacked"):
            load(packed)
