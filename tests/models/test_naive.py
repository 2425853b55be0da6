import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.baselines.naive import Naive


def test_last_value_straight_line_and_unseen_node():
    nan = np.nan
    model = Naive()
    model.fit(Panel.regular(np.array([[1, 10, nan], [nan, 20, nan], [5, nan, nan]]), "abc"))
    cells = Cells(np.array([0, 1, 0, 2, 2, 2]), np.array([4.0, 4, 1, 0, 1, 4]))
    assert model.predict(cells).summary()["prediction"].tolist() == [5, 20, 3, 5.5, 20, 12.5]
