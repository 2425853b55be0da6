"""Many made-up hubs. Each gets a submission that its schema accepts, or a refusal before a fit."""

import json
import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

LAST, DAY = pd.Timestamp("2024-03-02"), pd.Timedelta(days=1)  # a Saturday
LEVELS = {"01": 30, "02": 200, "03": 900}
READERS = {"parquet": pd.read_parquet, "arrow": pd.read_feather}
KEYS = "data.csv", "hub.tasks=tasks.json", "hub.model=our-gp", "report=false"


def write_data(days=7, share=1.0, late=0):
    dates = pd.date_range(end=LAST - late * days * DAY, periods=70, freq=days * DAY, name="date")
    counts = np.random.default_rng(0).poisson(np.array(list(LEVELS.values())) * share, (70, 3))
    pd.DataFrame(counts, dates, list(LEVELS)).to_csv("data.csv")


def choices(values, required=False):
    return (
        {"required": values, "optional": None}
        if required
        else {"required": None, "optional": values}
    )


def texts(dates):
    return sorted({f"{x:%Y-%m-%d}" for x in dates})


def outputs_of(rng, older):
    value = {"type": str(rng.choice(["integer", "double"])), "minimum": 0}
    ids = {
        "quantile": [0.05, 0.25, 0.5, 0.75, 0.95],
        "cdf": [10, 100, 1000],
        "mean": None,
        "median": None,
    }
    found = {}
    for kind in rng.choice([*ids, "sample"], rng.integers(1, 4), replace=False).tolist():
        required = not found or bool(rng.integers(2))
        found[kind] = {
            "value": {"type": "double", "minimum": 0, "maximum": 1} if kind == "cdf" else value
        }
        if older:
            found[kind]["output_type_id"] = choices(
                [1, 2, 3] if kind == "sample" else ids[kind] or ["NA"], required
            )
        elif kind == "sample":
            rules = {"type": "integer", "min_samples_per_task": 4, "max_samples_per_task": 6}
            found[kind] |= {"is_required": required, "output_type_id_params": rules}
        else:
            found[kind] |= {"is_required": required, "output_type_id": {"required": ids[kind]}}
    return found


def make_hub(seed):
    """Write the hub's files. Give the round, the step, and the end of horizon 0 from a round's
    date."""
    rng = np.random.default_rng(seed)
    pick = lambda *options: options[rng.integers(len(options))]  # noqa: E731
    days, first, older = pick(7, 7, 7, 1), pick(0, 1), pick(False, False, True)
    step, lag = days * DAY, pick(0, 0, 3, -2) * (days == 7) * DAY
    date = LAST + (1 - first) * step - lag
    rounds, horizons = (
        [date + k * step for k in range(-5, 6)],
        list(range(first, first + pick(1, 3, 4))),
    )
    name, end = pick("origin_date", "reference_date"), pick("target_end_date", "target_date", None)
    named = pick(False, False, False, True)
    rounds = [date] if named else rounds
    ids = {name: choices(texts(rounds)), "target": choices(["cases"], pick(True, False))}
    ids["horizon"] = choices(horizons, pick(True, False))
    if end:
        ids[end] = choices(texts(x + lag + k * step for x in rounds for k in horizons))
    if pick(False, True):
        ids["age"] = choices(["all"])
    about = {"target_id": "cases", "target_keys": {"target": ["cases"] if older else "cases"}}
    about |= {"is_step_ahead": True, "time_unit": "week" if days == 7 else "day"}
    tasks = [
        {
            "task_ids": ids | {"location": choices(places, pick(True, False))},
            "output_type": outputs_of(rng, older),
            "target_metadata": [about],
        }
        for places in pick([list(LEVELS)], [["01"], ["02", "03"]], [[*LEVELS, "04"]])
    ]
    own = {
        "round_id": "spring" if named else name,
        "round_id_from_variable": not named,
        "model_tasks": tasks,
    }
    formats = [pick("csv", "csv", "parquet", "arrow")]
    in_round = pick(True, False)
    Path("admin.json").write_text(json.dumps({"file_format": ["csv"] if in_round else formats}))
    Path("tasks.json").write_text(
        json.dumps({"rounds": [own | {"file_format": formats} if in_round else own]})
    )
    given = pick(days, days, days, 8 - days)
    write_data(given, given / days)
    return own, formats[0], date, step, lag


def values_of(listed, *kinds):
    return {
        str(x) for kind in kinds or ("required", "optional") for x in (listed or {}).get(kind) or ()
    }


def read(path):
    table = READERS.get(path.suffix[1:], lambda x: pd.read_csv(x, dtype=str))(path)
    table = table.astype(object).where(table.notna(), "NA").astype(str)
    return table.assign(output_type_id=table["output_type_id"].str.replace(r"\.0$", "", regex=True))


def assert_output(rows, kind, output, columns):
    values, rules = rows["value"].astype(float), output["value"]
    assert values.between(rules.get("minimum", -np.inf), rules.get("maximum", np.inf)).all()
    assert rules["type"] != "integer" or (values % 1 == 0).all()
    for _, cell in rows.assign(value=values).groupby(columns):
        if limits := output.get("output_type_id_params"):
            assert limits["min_samples_per_task"] <= len(cell) <= limits["max_samples_per_task"]
        else:
            assert set(cell["output_type_id"]) == (values_of(output["output_type_id"]) or {"NA"})
        if kind in ("quantile", "cdf"):
            assert cell.sort_values("output_type_id", key=lambda x: x.astype(float))[
                "value"
            ].is_monotonic_increasing
        if kind in ("quantile", "mean", "median"):  # each row is of its own place
            assert cell["value"].median() == pytest.approx(
                LEVELS[cell["location"].iloc[0]], rel=0.6
            )


def assert_follows_schema(table, own):
    columns, claimed = list(own["model_tasks"][0]["task_ids"]), 0
    assert sorted(table) == sorted([*columns, "output_type", "output_type_id", "value"])
    assert not table.duplicated([*columns, "output_type", "output_type_id"]).any()
    for task in own["model_tasks"]:
        rows = table[
            np.all([table[k].isin(values_of(x)) for k, x in task["task_ids"].items()], axis=0)
        ]
        needed = {
            k: found for k, x in task["task_ids"].items() if (found := values_of(x, "required"))
        }
        for kind, output in task["output_type"].items():
            of_kind = rows[rows["output_type"] == kind]
            claimed += len(of_kind)
            assert_output(of_kind, kind, output, columns)
            if output.get("is_required", values_of(output.get("output_type_id"), "required")):
                assert len(of_kind)
                assert not needed or set(product(*needed.values())) <= set(
                    map(tuple, of_kind[list(needed)].to_numpy())
                )
    assert claimed == len(table)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(x, marks=pytest.mark.slow) for x in range(3, 80))]
)
def test_a_submission_is_valid_or_refused_before_the_fit(seed, run):
    own, suffix, date, step, lag = make_hub(seed)
    made, cures = run(*KEYS, command="forecast", status=None), []
    while not made.path.exists() and (
        cure := re.search(r"(?m)^\s*stgk forecast .*hub\.model=our-gp(.*)$", made.err)
    ):
        before, cures = cures, shlex.split(cure[0])[2:]
        assert len(cures) > len(before), made.err
        made = run(
            *[x for x in cures if not x.startswith("hydra.")], command="forecast", status=None
        )
    if not made.path.exists():
        too_coarse = step == DAY and "needs finer data" in made.err
        too_late = lag and "needs the horizons" in made.err
        assert too_coarse or too_late or "requires the location 04" in made.err, made.err
        return
    (path,) = made.path.glob("model-output/our-gp/*")
    table = read(path)
    (dated,) = table.filter(["origin_date", "reference_date"]).iloc[:, 0].unique()
    assert lag or dated == f"{date:%Y-%m-%d}"
    assert path.name == f"{dated if own['round_id_from_variable'] else 'spring'}-our-gp.{suffix}"
    assert_follows_schema(table, own)
    ends = pd.Timestamp(dated) + lag + table["horizon"].astype(int) * step
    for column in {"target_end_date", "target_date"} & set(table):
        assert (pd.to_datetime(table[column]) == ends).all()
        assert ends.min() > LAST


def test_two_targets_are_joined_and_model_file_reads_what_was_written(run, stgk):
    dates = texts(LAST + 7 * k * DAY for k in range(-9, 9))
    ids = {"origin_date": dates, "horizon": [1, 2], "location": list(LEVELS)}
    quantile = {
        "output_type_id": {"required": [0.1, 0.5, 0.9]},
        "is_required": True,
        "value": {"type": "double"},
    }
    task = {
        "task_ids": {k: choices(x) for k, x in ids.items()}
        | {"target": choices(["cases", "deaths"], True)},
        "output_type": {"quantile": quantile},
        "target_metadata": [
            {"target_id": x, "target_keys": {"target": x}} for x in ("cases", "deaths")
        ],
    }
    own = {"round_id": "origin_date", "model_tasks": [task]}
    Path("tasks.json").write_text(json.dumps({"rounds": [own]}))
    write_data(late=2)
    made = [run(*KEYS, f"hub.target={x}", command="forecast") for x in ("cases", "deaths")]
    assert "'deaths'" in made[0].err
    assert "model-metadata/our-gp.yml" in made[0].err
    stgk("combine", *(x.path for x in made), "--out", "both")
    assert_follows_schema(read(*Path("both").glob("model-output/*/*")), own)
    write_data()
    keys = "model=file", f"model.path={made[0].path}/hub.csv", "quantiles=[0.1,0.5,0.9]"
    scored = run("data.csv", *keys, "backtest.horizon=2", "report=false").table()
    assert set(scored["time"]) == set(texts([LAST - 7 * DAY, LAST]))
    assert (
        "too long"
        in run(*KEYS, "hub.model=a-much_too_long_a_name", command="forecast", status=2).err
    )
