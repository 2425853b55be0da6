import numpy as np
import pytest
import scoringrules
from scipy import integrate, stats

from stgk_cli.errors import FitError
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.models.predictives.transforms import TRANSFORMS


def scores(transform, mean, sd, y):
    predictive = Gaussian(np.array([mean]), np.array([sd**2]))
    if transform != "none":
        predictive = predictive.undo(TRANSFORMS[transform])
    columns = predictive.summary() | predictive.score(np.array([y]), np.array([0.5]))
    return {name: column.item() for name, column in columns.items()}


def test_plain_gaussian():
    normal, result = stats.norm(1.0, 2.0), scores("none", 1.0, 2.0, -0.7)
    assert result["crps"] == pytest.approx(scoringrules.crps_normal(-0.7, 1.0, 2.0))
    assert result["log_density"] == pytest.approx(normal.logpdf(-0.7))
    assert result["pit"] == pytest.approx(normal.cdf(-0.7))
    assert (result["lower"], result["upper"]) == pytest.approx(normal.interval(0.95))


@pytest.mark.parametrize(("transform", "forward"), [("log1p", np.log1p), ("sqrt", np.sqrt)])
@pytest.mark.parametrize(("mean", "sd", "y"), [(2.0, 0.5, 9.0), (0.2, 1.0, 0.0), (-0.5, 0.7, 3.0)])
def test_transformed_scores_are_in_the_datas_units(transform, forward, mean, sd, y):
    def cdf(x):
        return stats.norm.cdf(forward(x), mean, sd)

    crps = integrate.quad(lambda x: cdf(x) ** 2, 0, y)[0]
    crps += integrate.quad(lambda x: (1 - cdf(x)) ** 2, y, np.inf)[0]
    density = (cdf(y + 1e-6) - cdf(y - 1e-6)) / 2e-6 if y else cdf(0)
    result = scores(transform, mean, sd, y)
    assert result["crps"] == pytest.approx(crps, rel=1e-6)
    assert result["log_density"] == pytest.approx(np.log(density), rel=1e-5)
    assert result["pit"] == pytest.approx(cdf(y) if y else cdf(0) / 2)
    assert cdf(result["prediction"]) == pytest.approx(max(0.5, cdf(0)))
    assert result["lower"] >= 0


def test_overflow_is_a_failed_fit():
    with pytest.raises(FitError):
        scores("log1p", 800.0, 1.0, 1.0)
