"""A file's own totals and groups are compared with their parts."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from stgk_cli.data.totals import totals_of
from stgk_cli.errors import InputError
from tests.files import load, write

RNG = np.random.default_rng(4)
TOWNS = pd.DataFrame(
    RNG.poisson(np.outer(2 + np.sin(np.arange(60) / 5), [20, 60, 150, 400])),
    pd.date_range("2022-01-03", periods=60, freq="7D", name="date"),
    list("abcd"),
)
RATES = TOWNS / [2.0, 5, 11, 43]
PEOPLE = np.array([1, 2, 3, 14])


def sums(data):
    return pd.DataFrame(totals_of(data.panel.values, data.totals), TOWNS.index)


def test_a_total_that_agrees_is_the_sum_and_one_with_a_remainder_gets_one_more_part(caplog):
    table = TOWNS.assign(all=TOWNS.sum(axis=1))
    assert load(table.to_csv(), total="all").panel.nodes == tuple("abcd")
    assert "remainder" not in caplog.text
    data = load(table.drop(columns="c").to_csv(), total="all")
    assert data.rests == ("rest of all",)
    assert "remainder" in caplog.text
    np.testing.assert_array_equal(data.panel.values[:, -1], TOWNS["c"])
    np.testing.assert_array_equal(sums(data)["all"], table["all"])


def test_a_weighted_mean_uses_the_weights_that_are_revealed_or_given():
    table = RATES.assign(all=RATES @ PEOPLE / 20)
    np.testing.assert_allclose(
        load(table.to_csv(), total="all").totals["all"], PEOPLE / 20, atol=1e-4
    )
    people = write("node,population\na,1\nb,2\nc,3\nd,14\n", "people.csv")
    data = load(RATES.to_csv(), total="all", total_weights=people)
    np.testing.assert_allclose(sums(data)["all"], table["all"])
    with pytest.raises(InputError, match=r"Check dataset\.total_weights"):
        load(RATES.assign(all=RATES["a"] * 2).to_csv(), total="all", total_weights=people)
    with pytest.raises(InputError, match=r"populations in dataset\.total_weights"):
        load(RATES.assign(all=RATES.median(axis=1)).to_csv(), total="all")


def test_a_total_of_something_else_is_refused_and_can_be_replaced(stgk):
    write(TOWNS.assign(all=RNG.poisson(3, 60)).to_csv())
    keys = "forecast", "data.csv", "dataset.total=all", "model=naive", "horizon=1", "report=false"
    refusal = stgk(*keys, status=2).err
    assert "neither their sum" in refusal
    assert (
        "4 rows" in stgk(*keys, *shlex.split(refusal.split("parts, add ")[1].splitlines()[0])).out
    )


def test_subtotals_are_named_and_never_counted_twice(stgk):
    text = TOWNS.assign(north=TOWNS["a"] + TOWNS["b"], south=TOWNS["c"] + TOWNS["d"]).to_csv()
    assert "north" in stgk("data", "check", write(text)).out
    with pytest.raises(InputError, match="south is the sum of c, d"):
        load(text, total="all")
    groups = write("node,group\na,north\nb,north\nc,south\nd,south\n", "groups.csv")
    found = sums(load(text, total="all", groups=groups))
    np.testing.assert_array_equal(found["all"], TOWNS.sum(axis=1))
    np.testing.assert_array_equal(found["south"], TOWNS["c"] + TOWNS["d"])


def test_groups_may_have_levels_and_list_nodes_that_were_left_out(caplog):
    groups = write("town,county,state\na,k,X\nb,k,X\nc,m,X\nd,n,Y\n", "groups.csv")
    found = sums(load(TOWNS.to_csv(), groups=groups, exclude=["b"]))
    np.testing.assert_array_equal(found["X"], TOWNS["a"] + TOWNS["c"])
    np.testing.assert_array_equal(found["k"], TOWNS["a"])
    assert "not selected" in caplog.text


def test_a_stratum_without_a_row_leaves_the_sum_missing():
    rows = TOWNS.reset_index().melt("date", var_name="town", value_name="cases")
    table = pd.concat([rows.assign(age="young"), rows.assign(age="old").drop(index=7)])
    values = load(table.to_csv(index=False), aggregate="sum").panel.values
    np.testing.assert_array_equal(np.argwhere(np.isnan(values)), [[7, 0]])
    np.testing.assert_array_equal(values[8], 2 * TOWNS.iloc[8])


def test_wholly_missing_times_are_counted_and_outages_named(stgk):
    table = TOWNS.drop(index=TOWNS.index[[20, 21]])
    table.iloc[30:36, 3] = 0
    checked = stgk("data", "check", write(table.to_csv()), "--json")
    assert json.loads(checked.out)["missing_times"] == 2
    assert "dataset.missing_values" in checked.out + checked.err
