"""`stgk data check` as a whole process, against a process in which pandas reads the same file."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.measure import Rows, python, stgk


def long_table(path: Path) -> None:
    dates = pd.date_range("2000-01-01", periods=5000).strftime("%Y-%m-%d")
    cells = pd.MultiIndex.from_product(
        [dates, [f"site {k}" for k in range(1000)]], names=["date", "node"]
    )
    values = np.random.default_rng(0).normal(50, 10, len(cells)).round(2)
    pd.Series(values, cells, name="value").to_csv(path)


def hourly(path: Path) -> None:
    hours = pd.date_range("2012-10-03", periods=100_000, freq="h", name="date")
    counts = np.random.default_rng(0).poisson(30, (len(hours), 2))
    pd.DataFrame(counts, hours, ["east", "west"]).to_csv(path, date_format="%m/%d/%Y %I:%M:%S %p")


def line_list(path: Path) -> None:
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-03-01", periods=700).strftime("%Y-%m-%d")
    choices = {"date": days, "county": [f"county {k}" for k in range(400)], "sex": ["F", "M"]}
    columns = {
        name: pd.Categorical.from_codes(rng.integers(len(x), size=5_000_000), x)
        for name, x in choices.items()
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def polygons(path: Path) -> None:
    """With `areas.json` beside it: some hundreds of corners to an area."""
    rng = np.random.default_rng(0)
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.random((3000, 2)))).geoms
    shapes = shapely.segmentize(shapely.intersection(list(cells), shapely.box(0, 0, 1, 1)), 3e-4)
    features = [{"id": f"a{k}", "geometry": x.__geo_interface__} for k, x in enumerate(shapes)]
    path.with_name("areas.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    table = pd.DataFrame(
        {"date": "2021-01-04", "node": [x["id"] for x in features], "value": rng.random(3000)}
    )
    table.to_csv(path, index=False)


def _folder_beside_one_file(folder: Path) -> list[str]:
    """Time a thousand stations' files against the same rows in one file."""
    long_table(folder / "table.csv")
    (folder / "stations").mkdir()
    for name, rows in pd.read_csv(folder / "table.csv").groupby("node"):
        rows.drop(columns="node").to_csv(folder / "stations" / f"{name}.csv", index=False)
    many = stgk(f"data check {folder}/stations")
    ratio = many.seconds / stgk(f"data check {folder}/table.csv").seconds
    name = f"the long table as 1,000 files: {ratio:.1f} times as long as one"
    return [name, f"{many.seconds:.1f}", f"{many.gigabytes:.1f}", "", ""]


FILES = {
    "a long table of 5 million rows": (long_table, ""),
    "100,000 hours, as `10/03/2012 01:00:00 PM`": (hourly, ""),
    "a line list of 5 million rows": (line_list, "dataset.aggregate=count"),
}
BY_PANDAS = "import pandas, sys; pandas.read_csv(sys.argv[1], parse_dates=['date'])"


def run() -> Rows:
    rows: Rows = [["file", "stgk, s", "GB", "pandas, s", "ratio"]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (make, keys) in FILES.items():
            make(path)
            ours = stgk(f"data check {path} {keys}")
            theirs = python("-c", BY_PANDAS, str(path))
            figures = ours.seconds, ours.gigabytes, theirs.seconds, ours.seconds / theirs.seconds
            rows.append([name, *(f"{x:.1f}" for x in figures)])
        rows.append(_folder_beside_one_file(Path(folder)))
        polygons(path)
        ours = stgk(f"data check {path} --graph {folder}/areas.json")
    return [
        *rows,
        ["3,000 polygons in GeoJSON", f"{ours.seconds:.1f}", f"{ours.gigabytes:.1f}", "", ""],
    ]
