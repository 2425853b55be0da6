from dataclasses import replace

import pytest

from stgk_cli.errors import InputError
from stgk_cli.solvers import costs
from stgk_cli.solvers.costs import Problem
from stgk_cli.solvers.table import choose_solver

CHICKENPOX = Problem(nodes=20, times=103, observed=2060, missing_cells=0, modal=True, states=1)
HUGE = Problem(nodes=1000, times=10_000, observed=10**7, missing_cells=0, modal=True, states=1)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (CHICKENPOX, "kalman"),
        (HUGE, "kalman"),
        (replace(HUGE, times=10**5, observed=10**8, stationary=True), "kalman"),
        (replace(HUGE, missing_cells=10**6), "iterative"),
        (replace(CHICKENPOX, modal=False), "coupled"),
        (replace(CHICKENPOX, times=1000, missing_cells=5000, observed=15_000), "coupled"),
        (replace(CHICKENPOX, states=None), "modal"),
        (replace(CHICKENPOX, missing_cells=206, observed=1854), "modal"),
        (replace(CHICKENPOX, modal=False, states=None), "dense"),
    ],
)
def test_auto(problem, expected, monkeypatch):
    monkeypatch.setattr(costs, "machine_memory", lambda: 8e9)
    assert choose_solver("auto", problem)[0].name == expected


def test_a_solver_that_does_not_apply_names_one_that_does():
    with pytest.raises(InputError, match=r"no state-space form.*solver=modal"):
        choose_solver("kalman", replace(CHICKENPOX, states=None))


def test_a_job_beyond_memory_is_refused_with_the_estimate():
    with pytest.raises(InputError, match=r"about [\d,]+ GB.*solver=kalman"):
        choose_solver("dense", HUGE)
