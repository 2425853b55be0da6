"""Files as people save them give the clean file's panel."""

import csv
import gzip
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stgk_cli.errors import InputError
from stgk_cli.reading.tables.writing import read_written_csv, write_csv
from tests.files import CLEAN, DATES, LONG, VALUES, WIDE, assert_clean, load, times_of


def dated(layout, **options):
    return WIDE.to_csv(date_format=layout, **options)


def grouped(thousands, point, sep):
    marks = str.maketrans({",": thousands, ".": point})
    return WIDE.to_csv(sep=sep, float_format=lambda x: f"{x:,.2f}".translate(marks))


def r_table(frame, sep):
    return frame.set_axis(range(1, len(frame) + 1)).to_csv(
        sep=sep, index_label=False, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC
    )


ISO = DATES.isocalendar()
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "tabs": WIDE.to_csv(sep="\t"),
    "spaces": WIDE.to_csv(sep=" ", na_rep="NA").replace(" 1", "   1"),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": WIDE.to_csv(sep=";", decimal=","),
    "thousands commas": grouped(",", ".", ","),
    "thousands points": grouped(".", ",", ";"),
    "thousands spaces": grouped("\u202f", ",", ";"),
    "quotes": WIDE.to_csv(quoting=csv.QUOTE_ALL),
    "title": "Cases, by week\nSource: made up\n\n" + CLEAN,
    "padded title": "Cases by week,,,,\n,,,,\n" + CLEAN,
    "footer": CLEAN + "Total,1,2,3,4\n\nSource: made up\n",
    "remarks": WIDE.assign(Remarks=["revised", *[""] * 7]).to_csv(),
    "flagged numbers": WIDE.to_csv(float_format="%.2f p", na_rep=":"),
    "suppressed": WIDE.to_csv(na_rep="*"),
    "serial dates": WIDE.set_axis((DATES - pd.Timestamp("1899-12-30")).days)
    .rename_axis("date")
    .to_csv(),
    "year, month and day": WIDE.assign(Yr=DATES.year, Mo=DATES.month, Dy=DATES.day).to_csv(
        index=False
    ),
    "compact weeks": dated("%G%V"),
    "weeks like months": dated("%G-%V", index_label="year_week"),
    "weeks across": WIDE.set_axis(DATES.strftime("%G-W%V")).T.rename_axis("place").to_csv(),
    "sep line": "sep=;\n" + WIDE.to_csv(sep=";"),
    "empty rows": CLEAN.replace("\n2021-01-04", "\n\n,,,,\n2021-01-04") + "\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "index column": WIDE.reset_index().to_csv(),
    "unnamed dates": WIDE.rename_axis(None).to_csv(),
    "write.table": r_table(WIDE.reset_index(), " "),
    "write.table long": r_table(LONG, "\t"),
    "write.table row names": WIDE.to_csv(index_label=False, na_rep="NA"),
    **{f"missing {x}": WIDE.to_csv(na_rep=x) for x in ("NA", "NaN", "null", "-")},
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%y"),
    "dots": dated("%d.%m.%Y"),
    "compact": dated("%Y%m%d"),
    "month names": dated("%d %b %Y"),
    "iso weeks": dated("%G-W%V"),
    "midnight": dated("%Y-%m-%d %H:%M:%S"),
    "time zone": WIDE.tz_localize("Europe/Berlin").to_csv(),
    "year and week": WIDE.assign(YEAR=ISO.year, WEEK=ISO.week).to_csv(index=False),
    "any order": WIDE.iloc[::-1, ::-1].to_csv(),
    "dates across": WIDE.T.rename_axis("place").to_csv(date_format="%Y-%m-%d"),
    "long": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "absent rows": LONG.dropna().to_csv(),
    "repeated rows": pd.concat([LONG, LONG.head(3)]).to_csv(index=False),
    "spellings": LONG.to_csv(index=False)
    .replace("Köln", " KÖLN", 1)
    .replace("São Tomé", unicodedata.normalize("NFD", "São Tomé"), 2),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form):
    assert_clean(load(FORMS[form]).panel)


@pytest.mark.parametrize("frame", [WIDE, LONG], ids=["wide", "long"])
def test_excel_and_parquet(frame):
    frame.to_excel("data.xlsx", startrow=2, startcol=1)
    frame.to_parquet("data.parquet")
    assert_clean(load(Path("data.xlsx")).panel)
    assert_clean(load(Path("data.parquet")).panel)


def test_markers_that_the_user_names():
    text = WIDE.to_csv(na_rep="X") + "2021-01-25,-999.0,X,X,X\n"
    assert_clean(load(text, missing_values=["X", "-999"]).panel)


@pytest.mark.parametrize(
    ("names", "encoding"), [(["Győr", "Pécs"], "cp1250"), (["Казань", "Москва"], "cp1251")]
)
def test_other_code_pages_are_read_with_a_notice(names, encoding, caplog):
    text = WIDE.iloc[:, :2].set_axis(names, axis=1).to_csv()
    assert list(load(text.encode(encoding)).panel.nodes) == names
    assert encoding in caplog.text


def series(times):
    return "date,a\n" + "".join(f"{time},{k}\n" for k, time in enumerate(times))


SPRING = pd.date_range("2021-03-26", periods=5, tz="Europe/Berlin")
DAYS = SPRING.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("times", "expected", "following"),
    [
        (
            ["2020-01", "2020-02", "2020-04"],
            ["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01"],
            "2020-05-01",
        ),
        (["2020-12-31", "2021-01-31", "2021-02-28"], None, "2021-03-31"),
        (SPRING, DAYS, "2021-03-31"),
        (SPRING.tz_convert("UTC"), DAYS, "2021-03-31"),
        (
            ["2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00"],
            ["2021-03-28T00:00:00+00:00", "2021-03-28T01:00:00+00:00"],
            "2021-03-28T02:00:00+00:00",
        ),
        (["0.1", "0.2", "0.3"], None, "0.4"),
        (["1", "2", "3", "4.5"], None, "5.5"),
    ],
)
def test_calendars_continue(times, expected, following):
    panel = load(series(times)).panel
    assert times_of(panel) == (expected or times)
    assert panel.timeline.labels(panel.steps[-1:] + 1)[0] == following


def test_week_53_of_the_cdc():
    panel = load(
        "YEAR,WEEK,a\n2014,52,1\n2014,53,2\n2015,1,3\n", time_column=["YEAR", "WEEK"]
    ).panel
    assert times_of(panel) == ["2014-12-21", "2014-12-28", "2015-01-04"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (series(["01/02/2020", "01/03/2020"]), {}, "line 2.*dataset.date_order"),
        (LONG.assign(deaths=1).to_csv(index=False), {}, "'cases', 'deaths'.*dataset.value_column"),
        (CLEAN + "2020-12-07,1,2,3,4\n", {}, "two values.*line 2.*line 10"),
        (WIDE.to_csv(na_rep="ill"), {}, "line 4, column 'Köln'.*dataset.missing_values"),
        (WIDE.to_csv(na_rep="inf"), {}, "line 4, column 'Köln'.*infinite"),
        (WIDE.to_csv(na_rep="1e300"), {}, "line 4.*too large"),
        (CLEAN, {"transform": "log1p"}, r"line \d, column.*negative.*dataset.clip_negative"),
        ("t;a\n1;1.234\n2;987\n", {}, "line 2.*dataset.decimal"),
        (CLEAN.replace("2021-01-04", "2201-01-04"), {}, "line 6.*2201.*dataset.start"),
        (CLEAN.replace("2021-01-04", "2021-13-04"), {}, "line 6.*not a valid date"),
        (CLEAN.replace("2021-01-04", "Total"), {}, "line 6.*not a time"),
        (CLEAN + "2021-02-01,1\n", {}, "line 10, has 2 fields"),
        ("Woche,a\n1,5\n2,9\n3,1\n4,3\n", {}, "may be the time or a node"),
        (CLEAN, {"time_column": "dat"}, "Did you mean 'date'"),
        (CLEAN, {"select": ["Koln"]}, "Did you mean 'Köln'"),
        (CLEAN, {"resample": "month"}, "dataset.aggregate"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], {}, "damaged"),
        (b"PK\x03\x04 broken", {}, "damaged"),
        (CLEAN.replace("007", "é").encode() + b"\x96", {}, "line 10, is not utf-8"),
        ("", {}, "empty"),
        ("date,a\n", {}, "no rows"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_wrong_is_refused(content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_options_that_reshape():
    days = pd.date_range("2021-01-03", "2021-01-19", name="date")  # a Sunday to a Tuesday
    text = pd.DataFrame({"a": np.arange(17) * 2, "b": 100 - np.arange(17)}, days).to_csv()
    weekly = load(text, cumulative=True, resample="week", clip_negative=True).panel
    assert times_of(weekly) == ["2021-01-04", "2021-01-11"]
    assert weekly.values.tolist() == [[14, 0], [14, 0]]
    assert load(text, resample="week", aggregate="sum").panel.values[:, 0].tolist() == [56, 154]
    chosen = load(
        text, select=["b"], start="2021-01-05", end="2021-01-08", resample="2", aggregate="mean"
    )
    assert chosen.panel.values.tolist() == [[97.5], [95.5]]
    assert load(LONG.dropna().to_csv(), absent="zero").panel.values[2, 1] == 0


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 10**6),
    dialect=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    layout=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%G-W%V"]),
    missing=st.sampled_from(["NA", "NaN", "-", "null"]),
    flags=st.tuples(*[st.booleans()] * 4),
)
def test_random_panels_in_random_dialects(seed, dialect, encoding, ending, layout, missing, flags):
    rng, (long, quoted, titled, indexed) = np.random.default_rng(seed), flags
    values = rng.normal(size=VALUES.shape) * 10.0 ** rng.integers(-9, 10)
    values[rng.random(values.shape) < 0.1] = np.nan
    frame = pd.DataFrame(values, DATES, WIDE.columns).reset_index()
    frame = frame.melt("date", var_name="place") if long else frame.iloc[:, rng.permutation(5)]
    text = frame.sample(frac=1, random_state=seed).to_csv(
        sep=dialect[0], decimal=dialect[1], lineterminator=ending, date_format=layout,
        na_rep=missing, index=indexed, quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL,
    )  # fmt: skip
    panel = load((f"Report{ending}" * titled + text).encode(encoding)).panel
    np.testing.assert_array_equal(panel.values, values)
    assert (list(panel.nodes), times_of(panel)) == (list(WIDE), times_of(load().panel))


def test_formulas_are_written_inert_and_read_back(tmp_path):
    names = ["=1+1", "+x", "-a", "@b", "'=kept", "'plain", "-1", "NA", "007"]
    write_csv(tmp_path / "out.csv", pd.DataFrame({"node": names, "value": 1.0}))
    written = [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]]
    assert written == ["'=1+1", "'+x", "'-a", "'@b", "''=kept", "'plain", "-1", "NA", "007"]
    assert read_written_csv(tmp_path / "out.csv", ["node"])["node"].tolist() == names
    assert set(load(tmp_path / "out.csv").panel.nodes) == set(names)


def test_a_large_table_is_written_exactly(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(9000, 3)) * 10.0 ** rng.integers(-30, 30, (9000, 3)))
    table = table.mask(rng.random(table.shape) < 0.1).add_prefix("q")
    for name in ('a,"b"', "two\nlines"):
        named = pd.DataFrame({"node": name, "window": range(9000)}).join(table)
        write_csv(tmp_path / "out.csv", named)
        read = read_written_csv(tmp_path / "out.csv", ["node"])
        pd.testing.assert_frame_equal(read, named, check_exact=True)
