"""A long test's table is that of its windows joined, and holds each number once."""

import numpy as np
import pandas as pd
import pytest

from stgk_cli.evaluation.growing import GrowingTable
from stgk_cli.evaluation.results import Results, WindowResult


def window(number, **more):
    columns = {"window": number, "node": ["a", "b"], "y": [number + 0.5, np.nan], **more}
    return WindowResult(number, "ok", predictions=pd.DataFrame(columns))


def test_the_whole_is_the_windows_joined_and_they_are_views_of_it():
    blocks = [[window(0), window(1)], [WindowResult(2, "failed")], [window(3)]]
    expected = pd.concat([window(k).predictions for k in (0, 1, 3)], ignore_index=True)
    table = GrowingTable(8)

    for block in blocks:
        table.add(block)

    pd.testing.assert_frame_equal(table.whole(), expected)
    assert np.shares_memory(blocks[2][0].predictions["y"], table.whole()["y"])
    assert blocks[0][1].predictions["window"].tolist() == [1, 1]


@pytest.mark.parametrize(("rows", "more"), [(3, {}), (8, {"q0.5": 1.0})])
def test_a_window_that_does_not_fit_loses_nothing(rows, more):
    windows = [window(0), window(1, **more), window(2)]
    table = GrowingTable(rows)

    for each in windows:
        table.add([each])

    assert table.whole() is None
    assert Results(windows).all_predictions["y"].dropna().tolist() == [0.5, 1.5, 2.5]
