"""The field's binary files, as data and as graphs."""

import json
import pickle
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray
from scipy import io, sparse

from stgk_cli.reading.tables import unpacking

Y = np.arange(24.0).reshape(8, 3) ** 2 % 17
TIMES, TOWNS = pd.date_range("2024-01-01", periods=8, freq="7D"), ["Ash", "Birch", "Cedar"]
WEIGHTS = np.array([[0, 2.0, 0], [2, 0, 5], [0, 5, 0]])


def long():
    return pd.DataFrame(Y, TIMES.rename("date"), TOWNS).reset_index().melt("date", var_name="town")


def plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("road/speed", data=Y, compression="gzip")


def pandas_hdf5(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("df")
        group.attrs["pandas_type"] = b"frame"
        group["axis0"] = group["block0_items"] = np.array(TOWNS, "S")
        group["axis1"], group["block0_values"] = TIMES.as_unit("ns").asi8, Y
        group["axis1"].attrs["kind"], group["block0_values"].attrs["transposed"] = b"datetime64", 1


def netcdf(path, **options):
    xarray.Dataset(
        {"rain": (("station", "time"), Y.T)}, {"time": TIMES, "station": TOWNS}
    ).to_netcdf(path, **options)


DATA = {
    "a.npy": lambda path: np.save(path, Y),
    "a.npz": lambda path: np.savez_compressed(path, data=Y[..., None], ids=np.arange(3)),
    "a.h5": plain_hdf5,
    "frame.h5": pandas_hdf5,
    "a.nc": netcdf,
    "old.nc": lambda path: netcdf(path, format="NETCDF3_CLASSIC"),
    "a.dta": lambda path: long().to_stata(path, write_index=False),
    "new.dta": lambda path: long().to_stata(path, write_index=False, version=118),
    "a.json": lambda path: long().to_json(path, orient="records", date_format="iso"),
    "a.jsonl": lambda path: long().to_json(path, orient="records", date_format="iso", lines=True),
}


def last_values(run, *arguments):
    made = run(*arguments, "model=naive", "horizon=1", "report=false", command="forecast")
    return made.table("forecast")["prediction"].tolist()


@pytest.mark.parametrize("name", DATA)
def test_each_kind_is_read_and_a_cut_one_is_refused(name, run, stgk):
    DATA[name](name)
    assert last_values(run, name) == Y[-1].tolist()
    Path(f"cut{name}").write_bytes(Path(name).read_bytes()[:150])
    assert f"cut{name}" in stgk("data", "check", f"cut{name}", status=2).err


def test_a_feature_is_chosen(run, stgk):
    np.savez("pems.npz", data=np.stack([Y + 0.5, 2 * Y + 0.5], axis=-1))
    assert "dataset.value_column=feature0" in stgk("data", "check", "pems.npz", status=2).err
    assert (
        last_values(run, "pems.npz", "dataset.value_column=feature1") == (2 * Y[-1] + 0.5).tolist()
    )


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize("name", ["a.pkl", "a.bin", "a.npy", "a.npz"])
def test_no_pickle_is_ever_loaded(name, stgk):
    save = {"a.npy": np.save, "a.npz": np.savez}.get(
        name, lambda path, x: Path(path).write_bytes(pickle.dumps(x))
    )
    save(name, np.array([[Trap()]]))
    assert "to_csv" in stgk("data", "check", name, status=2).err
    assert not Path("sprung").exists()


def test_the_lines_that_convert_a_pickle_work(run, stgk):
    long().to_pickle("a.pkl")
    exec(
        "\n".join(x.strip() for x in stgk("data", "check", "a.pkl", status=2).err.splitlines()[1:])
    )
    assert last_values(run, "a.csv") == Y[-1].tolist()


def test_arrays_past_the_limit_are_refused_unread(stgk, monkeypatch):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("speed", (10**6, 10**5), float, chunks=True)
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**5)}
        )
    np.savez_compressed("a.npz", np.zeros((1000, 100)))
    monkeypatch.setattr(unpacking, "MOST_BYTES", 100_000)
    for name in ("a.h5", "a.npy", "a.npz"):
        assert "limit" in stgk("data", "check", name, status=2).err


@pytest.mark.parametrize(
    ("start", "kind"), [(b"RDX3\nX", "R data"), (b"$FL2@", "SPSS"), (b"\x01\x00\xfe", "not text")]
)
def test_other_binary_files_are_named(start, kind, stgk):
    Path("a.dat").write_bytes(start + bytes(range(256)))
    said = stgk("data", "check", "a.dat", status=2).err
    assert kind in said
    assert "encoding" not in said


def network(attribute="weight"):
    return nx.relabel_nodes(
        nx.from_numpy_array(WEIGHTS, edge_attr=attribute), dict(enumerate(TOWNS))
    )


GRAPHS = {
    "g.npz": lambda path: sparse.save_npz(path, sparse.csr_array(WEIGHTS)),
    "g.npy": lambda path: np.save(path, WEIGHTS),
    "g.mtx": lambda path: io.mmwrite(path, sparse.coo_array(WEIGHTS)),
    "g.gml": lambda path: nx.write_gml(network(), path),
    "g.json": lambda path: Path(path).write_text(
        json.dumps(nx.node_link_data(network(), edges="links"))
    ),
    "length.graphml": lambda path: nx.write_graphml(network("length"), path),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(
    ("kind", "expected"), [("weight", [2, 5]), ("distance", np.exp(-np.square([2 / 3.5, 5 / 3.5])))]
)
def test_each_kind_of_graph_holds_weights_or_distances(name, kind, expected, stgk):
    GRAPHS[name](name)
    pd.DataFrame(Y, TIMES, TOWNS).to_csv("cases.csv", index_label="date")
    edges = json.loads(
        stgk("data", "check", "--json", f"graph.weights={kind}", "cases.csv", "--graph", name).out
    )["edges"]
    assert [x[:2] for x in edges] == [["Ash", "Birch"], ["Birch", "Cedar"]]
    assert [x[2] for x in edges] == pytest.approx(expected)


def test_distances_that_differ_by_direction_are_merged(stgk):
    pd.DataFrame(Y, TIMES, TOWNS).to_csv("cases.csv", index_label="date")
    Path("roads.csv").write_text("from,to,km\nAsh,Birch,4\nBirch,Ash,5\nBirch,Cedar,4\n")
    checked = stgk("data", "check", "--json", "cases.csv", "--graph", "roads.csv")
    assert "the shortest is used" in checked.err
    assert [x[2] for x in json.loads(checked.out)["edges"]] == pytest.approx([np.exp(-1)] * 2)
