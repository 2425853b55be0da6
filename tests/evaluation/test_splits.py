import numpy as np
import pytest

from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.splits import Extrapolation, Interpolation

PANEL = Panel.regular(np.arange(4000.0).reshape(200, 20), [str(node) for node in range(20)])


def test_extrapolation_windows():
    split = Extrapolation(train=10, horizon=2, windows=3, start=5, stride=4).split(PANEL, 2, 0)
    assert split.train.steps.tolist() == list(range(13, 23))
    assert split.y.tolist() == PANEL.values[23:25].ravel().tolist()
    assert split.horizon.tolist() == [1] * 20 + [2] * 20


@pytest.mark.parametrize("block", [1, 8])
def test_interpolation_hides_its_share_in_whole_runs(block):
    split = Interpolation(1, 190, 10, fraction=0.1, block=block).split(PANEL, 0, 0)
    hidden = ~split.train.observed
    assert hidden.sum() == len(split.y) == 400
    assert not np.isin(split.y, split.train.values).any()
    edges = np.diff(np.pad(hidden.T, [(0, 0), (1, 1)]).astype(int))
    lengths = np.nonzero(edges < 0)[1] - np.nonzero(edges > 0)[1]
    assert lengths.min() == block
    assert not (lengths % block).any()


def test_the_seed_fixes_the_split():
    first, again, other = (Interpolation(1, 50, 4).split(PANEL, 0, seed).y for seed in (0, 0, 1))
    assert first.tolist() == again.tolist() != other.tolist()
