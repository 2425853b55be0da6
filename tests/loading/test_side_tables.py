"""Exposures and covariates follow the data's selection, and join by the days that they cover."""

import numpy as np
import pandas as pd
import pytest

from stgk_cli.errors import InputError
from tests.files import load, write

SATURDAYS = pd.date_range("2024-01-06", periods=8, freq="7D")
ROWS = pd.DataFrame(
    [
        (t, place, age, 5 + k)
        for k, t in enumerate(SATURDAYS)
        for place in ("Ash", "Elm")
        for age in ("old", "young")
    ],
    columns=["date", "place", "age", "value"],
)
PEOPLE = (
    "place,age,population\nAsh,old,50\nAsh,young,50\nAsh,all,100\n"
    "Elm,old,10\nElm,young,70\nElm,all,80\nOak,old,?!\n"
)


@pytest.mark.parametrize(
    ("options", "people"),
    [({"where": {"age": "young"}}, [50, 70]), ({"aggregate": "sum"}, [100, 80])],
)
def test_populations_follow_the_strata(options, people):
    panel = load(ROWS.to_csv(index=False), exposure=write(PEOPLE, "people.csv"), **options).panel
    assert panel.exposure.values.ravel().tolist() == people


def test_a_total_among_strata_that_the_data_lacks_is_refused():
    with pytest.raises(InputError, match="'all' in 'band' seems to be the total"):
        load(
            ROWS.to_csv(index=False),
            aggregate="sum",
            exposure=write(PEOPLE.replace("age", "band"), "people.csv"),
        )


def covariate(table, **options):
    path = write(table.rename("x").to_csv(), "x.csv")
    panel = load(ROWS.to_csv(index=False), aggregate="sum", covariates_path=path, **options).panel
    return panel.covariates.at(panel.steps)[:, 0, 0]


def test_months_and_other_weeks_join_by_overlap():
    months = pd.Series([0.0, 7, 14], pd.Index(["2023-12", "2024-01", "2024-02"], name="month"))
    np.testing.assert_allclose(covariate(months), [6, 7, 7, 7, 10, 14, 14, 14])
    weeks = pd.Series(
        7.0 * np.arange(9), pd.date_range("2023-12-25", periods=9, freq="7D", name="week_start")
    )
    np.testing.assert_allclose(covariate(weeks), 6 + 7 * np.arange(8))


@pytest.mark.parametrize(("dated", "first"), [("auto", 3), ("end", 3), ("start", 9)])
def test_days_go_to_the_week_that_they_are_in_and_a_guess_is_told(dated, first, caplog):
    days = pd.Series(range(70), pd.date_range("2023-12-31", periods=70, name="date"))
    np.testing.assert_allclose(covariate(days, dated=dated), first + 7 * np.arange(8))
    assert ("from 2023-12-31 to 2024-01-06. If not, set dataset.dated" in caplog.text) == (
        dated == "auto"
    )
