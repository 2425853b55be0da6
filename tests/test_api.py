"""Each public name explains its arguments, and its example runs."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stgk_cli

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def names():
    import tensorflow as tf

    tables = {name: pd.read_csv(DATA / f"{name}.csv") for name in ("cases", "borders")}
    return {x: getattr(stgk_cli, x) for x in stgk_cli.__all__} | tables | {"np": np, "tf": tf}


@pytest.mark.parametrize("name", stgk_cli.__all__)
def test_the_docstring_covers_every_argument_and_its_example_runs(name, names):
    text = inspect.getdoc(names[name])
    if not name.endswith("Error"):
        explained = set(re.findall(r"^    \**(\w+): ", text, re.MULTILINE))
        assert set(inspect.signature(names[name]).parameters) <= explained
    assert inspect.isclass(names[name]) or "Returns:" in text
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


def test_the_package_lists_its_names_and_ships_its_types():
    assert set(stgk_cli.__all__) <= set(dir(stgk_cli))
    assert Path(stgk_cli.__file__).with_name("py.typed").exists()


def test_paths_keeps_its_released_names(names):
    keys = {"horizon": 1, "draws": 2, "config": {"model.max_iterations": 0}}
    released = stgk_cli.paths(values=names["cases"], edges=names["borders"], **keys)
    today = stgk_cli.paths(data=names["cases"], graph=names["borders"], **keys)
    pd.testing.assert_frame_equal(released, today)


def test_the_stub_and_the_reference_have_every_public_name():
    stub = Path(stgk_cli.__file__).with_suffix(".pyi").read_text()
    homes = {name: home for home, name in re.findall(r"from (\S+) import (\w+)", stub)}
    assert homes == {name: getattr(stgk_cli, name).__module__ for name in stgk_cli.__all__}
    reference = (DATA.parent / "docs/reference/api.md").read_text()
    assert sorted(re.findall(r"::: stgk_cli\.(\w+)", reference)) == sorted(stgk_cli.__all__)
