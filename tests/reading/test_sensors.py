"""Files as loggers, flux towers, buoys and portals write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stgk_cli.errors import InputError
from stgk_cli.loading.inspection import alarms
from stgk_cli.reading.tables import unpacking
from tests.files import graph_file, load, times_of

NAMES = ["ash", "elm", "oak"]
TIMES = pd.date_range("2023-12-30 18:00", periods=120, freq="30min", name="time")
RNG = np.random.default_rng(0)
Y = (12 + 4 * np.sin(np.arange(120) / 7.6)[:, None] + RNG.normal(0, 0.3, (120, 3))).round(2)
WIDE = pd.DataFrame(Y, TIMES, NAMES)
LONG = WIDE.reset_index().melt("time", var_name="probe", value_name="level")


def assert_read(data, values=Y):
    assert list(data.panel.nodes) == NAMES
    assert times_of(data.panel) == TIMES.strftime("%Y-%m-%dT%H:%M:%S").tolist()
    np.testing.assert_array_equal(data.panel.values, values)


def dated(formats, separator=",", **columns):
    parts = {name: TIMES.strftime(layout) for name, layout in formats.items()}
    table = pd.DataFrame(parts | columns).join(WIDE.reset_index(drop=True))
    return table.to_csv(sep=separator, index=False)


DAY = {"YYYY": "%Y", "MM": "%m", "DD": "%d"}
BODY = WIDE.to_csv(header=False)
BUOY = dated({"#YY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"}, " ")
LAYOUTS = {
    "12 digits": dated({"TIMESTAMP_START": "%Y%m%d%H%M"}),
    "14 digits and an end": dated(
        {"from": "%Y%m%d%H%M%S"}, to=TIMES.shift(1).strftime("%Y%m%d%H%M%S")
    ),
    "a counter": dated({"time": "%F %T"}, RECORD=np.arange(120) % 70),
    "a nameless kind of counter": dated({}, Messung=np.arange(120), time=TIMES),
    "a dotted clock": dated({"Data": "%d/%m/%Y", "Ora": "%H.%M.%S"}, ";"),
    "a short dotted clock": dated({"Date": "%F", "Time": "%H.%M"}),
    "dots in one column": dated({"time": "%d/%m/%Y %H.%M.%S"}),
    "a clock of digits": dated({"date": "%Y%m%d", "time": "%H%M"}),
    "a date, hours and minutes": dated({"date": "%F", "hour": "%H", "min": "%M"}),
    "a day's parts and a clock": dated(DAY | {"time": "%H:%M"}),
    "minutes": dated(DAY | {"hh": "%H", "mm": "%M"}, " "),
    "the day of the year": dated({"Year": "%Y", "DoY": "%j"}, Hour=TIMES.hour + TIMES.minute / 60),
    "that with HHMM": dated({"year": "%Y", "day": "%j", "hhmm": "%H%M"}),
    "TOA5": 'TOA5,Wood,CR1000,7\nTIMESTAMP,ash,elm,oak\nTS,Deg C,Deg C,Deg C\n"",Avg,Avg,Avg\n'
    + BODY,
    "RDB": "# A note, in words\n#\n" * 90
    + ("datetime,ash,elm,oak\n20d,14n,14n,14n\n" + BODY).replace(",", "\t"),
    "NDBC": BUOY.replace("\n", "\n#yr mo dy hr mn degC degC degC\n", 1),
    "flags of each node": WIDE.assign(ash_QC=0, elm_QC=np.arange(120) % 2).to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_loggers_layout(layout):
    assert_read(load(LAYOUTS[layout]))


def test_units_under_the_header_reach_the_report():
    assert load(LAYOUTS["TOA5"]).unit == "Deg C"
    assert load(LONG.assign(unit="ppb").to_csv(index=False)).unit == "level (ppb)"


def test_a_mistyped_first_row_is_no_line_of_units():
    with pytest.raises(InputError, match="line 2"):
        load(WIDE.to_csv().replace(str(Y[0, 1]), "high", 1))


def test_a_column_for_each_hour():
    rows = [
        [name, day, *(10 * k + np.arange(24) + 100 * d)]
        for k, name in enumerate(NAMES)
        for d, day in enumerate(["2024-05-01", "2024-05-02"])
    ]
    table = pd.DataFrame(rows, columns=["station", "date", *(f"H{x:02}" for x in range(1, 25))])
    panel = load(table.to_csv(index=False)).panel
    assert times_of(panel)[::47] == ["2024-05-01T01:00:00", "2024-05-03T00:00:00"]
    assert panel.values[[0, 23, 24], 1].tolist() == [10, 33, 110]


def test_an_extra_reading_is_left_out_and_absent_rows_are_gaps(caplog):
    table = WIDE.drop(TIMES[40:43])
    table.loc[TIMES[0] - pd.Timedelta(minutes=7)] = 0.0
    table.loc[TIMES[9] + pd.Timedelta(minutes=11)] = 0.0
    assert_read(load(table.sort_index().to_csv()), WIDE.drop(TIMES[40:43]).reindex(TIMES))
    assert "6 values are left out" in caplog.text
    assert len(load(table.to_csv(), stray_times="keep").panel.steps) == 119


def test_a_clock_that_shifts_for_good(caplog):
    shifted = TIMES + pd.to_timedelta(np.where(np.arange(120) > 70, 8, 0), "min")
    assert_read(load(WIDE.set_axis(shifted.rename("time")).to_csv()))
    assert "147 values are moved" in caplog.text


def test_times_that_keep_to_no_grid_stay_uneven():
    times = TIMES[0] + pd.to_timedelta(np.cumsum(RNG.integers(1, 90, 120)), "min")
    panel = load(WIDE.set_axis(times.rename("time")).to_csv()).panel
    assert panel.observed.sum() == Y.size


FLAGGED = LONG.assign(quality=np.where(LONG.index % 50 == 7, "bad", "ok")).to_csv(index=False)


def test_flags_are_named_and_can_be_applied(caplog):
    assert_read(load(FLAGGED))
    assert "'bad' (8)" in caplog.text
    expected = np.where(np.arange(360).reshape(3, 120).T % 50 == 7, np.nan, Y)
    assert_read(load(FLAGGED, flag_column="quality", good_flags=["ok"]), expected)
    with pytest.raises(InputError, match="whose flags are 'ok'"):
        load(FLAGGED, flag_column="quality", good_flags=["good"])


def test_each_variable_has_its_own_flags():
    table = LONG.assign(heat=LONG["level"] + 1, level_flag=LONG.index % 2, heat_flag=0)
    panel = load(table.to_csv(index=False), variables=["all"], good_flags=["0"]).panel
    assert panel.observed.sum(axis=0).tolist() == [60, 60, 60, 120, 120, 120]


def test_a_series_with_two_units_is_refused_but_not_two_spellings():
    late = (LONG["probe"] == "elm") & (LONG["time"] > TIMES[50])
    with pytest.raises(InputError, match="'elm' changes from ppb to ppm"):
        load(LONG.assign(units=np.where(late, "ppm", "ppb")).to_csv(index=False))
    assert_read(load(LONG.assign(units=np.where(late, "µg/m³", "ug/m3")).to_csv(index=False)))


def with_cell(table, text):
    table = table.astype(object)
    table.iloc[60, 1] = text
    return table.to_csv()


@pytest.mark.parametrize(
    ("policy", "value"), [("auto", 0.25), ("zero", 0), ("limit", 0.5), ("missing", np.nan)]
)
def test_a_value_below_the_limit(policy, value):
    panel = load(with_cell(WIDE, "<0.5"), below_limit=policy).panel
    np.testing.assert_equal(panel.values[60, 1], value)


@pytest.mark.parametrize("model", ["model=gp", "model=naive"])
def test_no_fill_of_a_suppressed_count_exceeds_its_limit(run, model):
    Path("a.csv").write_text(with_cell(WIDE.round().astype(int), "<5"))
    (fill,) = run("a.csv", model, "report=false", command="impute").table("imputed").itertuples()
    assert 0 <= fill.prediction <= 4
    assert model == "model=naive" or 0 <= fill.lower < fill.upper <= 4


def said_of(values):
    return " ".join(alarms(load(pd.DataFrame(values, TIMES, NAMES).to_csv()).panel))


@pytest.mark.parametrize("code", [-6999, -200, -1, 99.9, 9999, 850])
def test_a_filler_is_named_and_never_called_a_correction(code):
    values = Y * [1, 1, 2000]
    values[[5, 30, 31, 90], 0] = code
    assert f"dataset.missing_values=[{code}]" in said_of(values)
    assert "clip_negative" not in said_of(values)


def test_a_frozen_sensor_is_named():
    values = Y.copy()
    values[50:70, 2] = values[50, 2]
    assert said_of(values).startswith(f"oak repeats {Y[50, 2]} for 20 steps")


def test_rain_a_speed_limit_and_a_switch_draw_no_warning():
    rain = np.where(np.arange(120) % 60 > 52, Y[:, 0] - 7, 0)
    speed = np.minimum(70, np.round(6.5 * Y[:, 1]))
    assert not said_of(np.column_stack([rain, speed, 50 * (np.arange(120) // 25 % 2)]))


def test_a_running_total_that_stalls_is_no_frozen_sensor():
    assert "frozen" not in said_of(np.cumsum(Y * (np.arange(120)[:, None] // 40 != 1), axis=0))


def test_a_header_without_rows_is_refused_with_variables_too():
    with pytest.raises(InputError, match="no rows"):
        load("time,station,no2,o3\n", variables=["all"])


@pytest.mark.parametrize(("position", "said"), [("0,0", "latitude 0"), ("8.2,50.1", "swapped")])
def test_a_misplaced_station_is_named(position, said, caplog):
    places = f"node,lat,lon\nash,50.0,8.1\nelm,{position}\noak,50.2,8.3\nyew,50.3,8.0\n"
    load(WIDE.assign(yew=Y[:, 0]).to_csv(), graph_file(places) | {"name": "knn", "k": 1})
    assert [x for x in caplog.messages if said in x and ": elm " in x]


def folder(name="site_{}_2023.csv", change=lambda node, table: table):
    Path("stations").mkdir()
    for node in NAMES:
        table = WIDE[[node]].set_axis(["level"], axis=1)
        change(node, table).to_csv(Path("stations", name.format(node)))
    return Path("stations")


def test_each_file_of_a_folder_or_a_pattern_is_a_node(stgk):
    assert_read(load(folder()))
    Path("stations/places.txt").write_text("name,lat,lon\nash,1,2\n")
    assert_read(load(Path("stations/*.csv")))
    assert "places.txt has the columns" in stgk("data", "check", "stations", status=2).err


def test_downloads_that_follow_each_other_are_one_table():
    Path("logs").mkdir()
    WIDE[:60].to_csv("logs/a.csv")
    WIDE[59:][NAMES[::-1]].rename(columns=str.upper).to_csv("logs/b.csv")
    assert_read(load(Path("logs")))


def test_a_file_with_other_columns_is_named(caplog):
    path = folder(change=lambda node, table: table.assign(volts=3.1) if node == "elm" else table)
    assert_read(load(path, value_column="level"))
    assert "site_elm_2023.csv adds 'volts'" in caplog.text


def test_a_file_that_repeats_a_time_is_named():
    path = folder(change=lambda node, x: pd.concat([x, x[3:4] + 1]) if node == "oak" else x)
    with pytest.raises(InputError, match=r"site_oak_2023\.csv, line 122"):
        load(path)


def test_the_limit_on_size_counts_a_folder_as_a_whole(monkeypatch):
    monkeypatch.setattr(
        unpacking, "MOST_BYTES", 2 * max(x.stat().st_size for x in folder().iterdir())
    )
    with pytest.raises(InputError, match="stations holds more than the limit"):
        load(Path("stations"))


def test_a_command_is_suggested_only_if_it_gives_a_sensible_panel(stgk):
    Path("a.csv").write_text(LONG.assign(heat=LONG["level"] + 1).to_csv(index=False))
    assert "3 nodes × 120 steps" in stgk("data", "check", "a.csv", status=2).err
    Path("a.csv").write_text(dated({"date": "%F", "clock": "%H:%M"}))
    said = stgk("data", "check", "a.csv", "dataset.time_column=date", status=2).err
    assert "nodes would be times of day" in said
    assert "stgk data check" not in said
