"""Every pair of parts is refused plainly before any fit, or is carried out by a tiny run.

The parts come from the catalogue and from the tables of solvers and wrappers, so one that is
declared there is tried here. refused_pairs.txt pins the refusals, and all other pairs must run.
"""

import random
from dataclasses import asdict
from functools import cache
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stgk_cli.config.call import Call, preset
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.config.schema import Config
from stgk_cli.errors import InputError
from stgk_cli.loading import data as loading
from stgk_cli.planning import resolving
from stgk_cli.planning.model.likelihoods import OF_CLASSES
from stgk_cli.planning.model.wrappers import WRAPPERS
from stgk_cli.runs import predicting
from stgk_cli.runs.windows import assess, run_windows

NODES, WEEKS = list("abcd"), pd.date_range("2021-01-04", periods=16, freq="7D")
SETTINGS = {row.key: row.on for row in WRAPPERS}
SETTINGS |= {"model.blend": ["log1p", "sqrt"], "dataset.angles": ["value"]}
PARTS = {  # the first of each is the plainest
    "kernel": sorted(PACKAGED.options("kernel"), key=lambda name: name != "auto"),
    "solver": sorted(PACKAGED.options("solver"), key=lambda name: name != "auto"),
    "likelihood": sorted(PACKAGED.options("likelihood"), key=lambda name: name != "auto"),
    "wrapper": [None, *SETTINGS],
    "graph": ["edges", "none", "directed", "coordinates"],
    "gaps": ["none", "cells", "times", "node", "one time"],
    "command": ["forecast", "extrapolation", "interpolation", "nodes", "impute", "sample"],
}
PLAIN = {part: values[0] for part, values in PARTS.items()}
PACKED = ("wrapper", "graph", "gaps", "command")  # which a run for another pair may vary too


def frames(case):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(product(WEEKS, NODES), columns=["date", "node"])
    rows["value"] = rng.poisson(6, len(rows)) % (2 if case["likelihood"] == "bernoulli" else 9)
    tables = {
        "dataset.covariates": {
            "dataset.covariates_path": pd.DataFrame({"node": NODES, "x": [1, 3, 2, 5]})
        },
        "dataset.exposure": {
            "dataset.exposure": pd.DataFrame({"node": NODES, "population": [3, 4, 5, 9]})
        },
        "dataset.signals": {"dataset.signals.0": rows.assign(value=rng.poisson(20, len(rows)))},
    }.get(case["wrapper"], {})
    absent = {
        "cells": rows.index % 7 == 3,
        "times": rows["date"] == WEEKS[5],
        "node": rows["node"] == "b",
        "one time": (rows["date"] > WEEKS[0]) | (rows["node"] == "b"),
    }.get(case["gaps"], rows.index < 0)
    rows = rows.assign(value=rows["value"].mask(absent))
    rows = rows[rows["date"] == WEEKS[0]] if case["gaps"] == "one time" else rows
    if case["wrapper"] == "model.profile":  # which needs several days of several steps
        rows = rows.assign(date=WEEKS[0] + (rows["date"] - WEEKS[0]) / 28)
    if case["wrapper"] == "model.revisions":
        rows = rows.assign(as_of=rows["date"] + pd.Timedelta(days=8))
    if case["graph"] == "coordinates":
        tables["graph.path"] = pd.DataFrame({"node": NODES, "x": [0, 1, 0, 2], "y": [0, 0, 1, 2]})
    elif case["graph"] != "none":
        tables["graph.path"] = pd.DataFrame({"source": NODES[:-1], "target": NODES[1:]})
    return tables | {"dataset.path": rows}


def call_of(case):
    given, (command, wrapper) = asdict(Config()), (case["command"], case["wrapper"])
    given["kernel"] = preset(PACKAGED, case["kernel"])
    given["kernel"] = dict.fromkeys(["learn", "priors"]) | given["kernel"]
    settings = {
        "dataset.name": "file",
        "dataset.version_column": "as_of" if wrapper == "model.revisions" else None,
        "graph.name": {"coordinates": "knn", "none": "none"}.get(case["graph"], "file"),
        "graph.directed": case["graph"] == "directed",
        "graph.k": 2,
        "solver.name": case["solver"],
        "likelihood.name": case["likelihood"],
        "backtest.name": command,
        "backtest.windows": 1,
        "sample.source": "posterior",
        # With 0, a variational fit would still train its posterior at length.
        "model.max_iterations": int(
            case["solver"] == "variational"
            or case["likelihood"] not in ("auto", "gaussian", "negative_binomial")
        ),
    }
    tables = frames(case)
    if wrapper and not any(key.startswith(wrapper) for key in tables):
        settings[wrapper] = SETTINGS[wrapper]
    settings["dataset.signals"] = ["a DataFrame"] if "dataset.signals.0" in tables else None
    for key, value in settings.items():
        given[key.split(".")[0]][key.split(".")[1]] = value
    given["horizon"] = 2 if command == "forecast" else None
    given["paths"] = 2 * (case["likelihood"] not in OF_CLASSES)
    return Call(given=given, frames=tables)


@cache
def resolved(items):
    """The job, or None if it is refused. Any other error fails the test."""
    case = dict(items)
    command = case["command"] if hasattr(predicting, case["command"]) else "run"
    try:
        return resolving.resolve_job(call_of(case), command)
    except InputError:
        return None


@pytest.fixture(autouse=True)
def each_file_is_read_once(monkeypatch):
    read = {}

    def load(call, filling):
        key = repr(
            [
                call["dataset"],
                call["graph"],
                call.frames["dataset.path"].to_numpy().tolist(),
                list(call.frames),
            ]
        )
        return read.get(key) or read.setdefault(key, loading.load_data(call))

    monkeypatch.setattr(resolving, "load_data", load)


def accepted(fixed):
    """The plainest case with these parts that is not refused."""
    needs = [{}, {"graph": "coordinates"}, {"gaps": "cells"}, {"likelihood": "poisson"}]
    needs += [{"gaps": "one time", "command": "impute"}, {"command": "impute"}]
    needs += [{"gaps": "one time", "command": "impute", "graph": "coordinates"}]
    cases = (PLAIN | extra | fixed for extra in needs)
    return next((case for case in cases if resolved(tuple(case.items()))), None)


def covering(pairs):
    """Cases that between them hold every pair that is not refused."""
    rng, left = random.Random(0), {pair: case for pair in pairs if (case := accepted(dict(pair)))}
    while left:
        pair, case = left.popitem()
        for other in rng.sample(list(left), min(len(left), 60)):
            changes = {k: x for k, x in other if case[k] != x}
            free = all(k in PACKED and case[k] == PLAIN[k] and k not in dict(pair) for k in changes)
            free &= "sample" not in changes.values()  # which has no intervals to go wrong
            # Pairs already in the case may rest on a plain value, and then stay to be tried.
            if free and resolved(tuple((case | changes).items())):
                case = case | changes
        left = {pair: x for pair, x in left.items() if not set(pair) <= set(case.items())}
        yield case


def pairs_of(first, second):
    return list(product(product([first], PARTS[first]), product([second], PARTS[second])))


GROUPS = {
    name: [
        pair for part in list(PARTS)[1:] for pair in pairs_of("kernel", part) if pair[0][1] == name
    ]
    for name in PARTS["kernel"]
} | {f"{a}-{b}": pairs_of(a, b) for a, b in combinations(list(PARTS)[1:], 2)}


def test_auto_takes_whatever_some_kernel_takes():
    for part in list(PARTS)[1:]:
        for value in PARTS[part]:
            assert accepted({"kernel": "auto", part: value}), f"{part}={value}"


def refusals(group):
    """A line for each pair of the group that is refused."""
    pairs = [pair for pair in GROUPS[group] if not accepted(dict(pair))]
    return [f"{group}: " + " ".join(f"{part}={value}" for part, value in x) for x in pairs]


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_what_is_not_refused_is_carried_out(group, eagerly):
    pinned = Path(__file__).with_name("refused_pairs.txt").read_text().splitlines()
    assert refusals(group) == [line for line in pinned if line.startswith(f"{group}: ")]
    cases = list(covering(GROUPS[group]))
    assert cases
    for case in cases:
        job = resolved(tuple(case.items()))
        eagerly(job.model.solver != "iterative")  # whose loops are long even here
        try:
            if job.command == "run":
                table = assess(job, list(run_windows(job, {})), "cpu").predictions
            else:
                table = getattr(predicting, job.command)(job).table
        except Exception as error:
            raise AssertionError(case) from error
        assert len(table) or (job.command == "impute" and job.data.panel.observed.all()), case
        assert table.filter(["prediction", "value"]).notna().all(axis=None), case
