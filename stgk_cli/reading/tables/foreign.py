"""Binary files that stgk does not read, named for what they are."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from stgk_cli.errors import InputError

SIGNATURES = {  # how a file begins, what it is, and how to get a table from it
    rb"(RD[ABX][23]\n|X\n\x00\x00\x00[\x02\x03])": ("an R data file", "Save it with write.csv()."),
    rb"\$FL[23]": ("an SPSS file", "Save it as CSV."),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", "Save it as CSV."),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", "Save it with writematrix()."),
    rb"SQLite format 3\x00": ("an SQLite database", "Export the table as CSV."),
    rb"FEA1": ("an old Feather file", "Save it as Parquet."),
    rb"Obj\x01": ("an Avro file", "Save it as Parquet."),
    rb"GRIB...[\x01\x02]|GRIB\x00": ("a GRIB file", "Save the stations' series as NetCDF or CSV."),
    rb"%PDF-": ("a PDF", "Give the table itself, as CSV."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": (
        "a picture",
        "Give the table itself, as CSV.",
    ),
    rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": (
        "an archive other than zip or gzip",
        "Unpack it.",
    ),
}
PICKLE = re.compile(
    rb"\x80[\x02-\x05]|\((dp|lp)[01]\n|c(copy_reg|numpy|pandas|scipy|networkx)[\w.]*\n\w+\n"
)


def refuse_pickle(path: Path, loader: str = "pickle") -> NoReturn:
    """Refuse the file, and give the Python that converts it. `loader` is what can read it."""
    name = repr(str(path))
    lines = {
        "np.load": [f"table = np.load({name}, allow_pickle=True)"],
        "pd.read_hdf": [f"table = pd.read_hdf({name})"],
        # latin1 also reads Python 2's pickles. Traffic graphs are lists of ids, a map and a matrix.
        "pickle": [
            f"table = pickle.load(open({name}, 'rb'), encoding='latin1')",
            "if isinstance(table, (list, tuple)) and np.ndim(table[-1]) == 2: "
            "table = pd.DataFrame(table[-1], table[0], table[0])",
        ],
    }[loader]
    saving = f"pd.DataFrame(table).to_csv({str(path.with_suffix('.csv'))!r})"
    script = "\n  ".join(["import pickle, numpy as np, pandas as pd", *lines, saving])
    raise InputError(
        f"{path} holds a pickle, which can run code, so stgk never loads it. If you trust the "
        f"file, convert its table or matrix in Python:\n  {script}"
    )


def refuse_foreign(content: bytes, path: Path) -> None:
    if PICKLE.match(content):
        refuse_pickle(path)
    for signature, (kind, cure) in SIGNATURES.items():
        if re.match(signature, content[:300], re.DOTALL):
            raise InputError(f"{path} is {kind}, which stgk cannot read. {cure}")


@contextmanager
def read_as(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a plain refusal."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(f"Could not read {path} as {kind}: {cause}") from error
