"""Several files as one table: those of a folder, or of a pattern such as `stations/*.csv`."""

import glob
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, noticed, notices
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.reading import filled_rows, read_table
from stgk_cli.reading.tables.table import Table, as_text
from stgk_cli.reading.tables.text import read_plain
from stgk_cli.reading.tables.units import spelling_of
from stgk_cli.reading.tables.unpacking import NO_TABLE, read_bytes, require_size
from stgk_cli.settings import Settings

UTF8 = ("utf-8", "utf-8-sig", "ascii")


def is_pattern(path: Path) -> bool:
    return glob.has_magic(str(path)) and not path.exists()


def files_at(path: Path) -> list[Path]:
    """List the files that a folder or a pattern stands for. Hidden ones do not count."""
    pattern = str(path) if is_pattern(path) else f"{glob.escape(str(path))}/**/*"
    return sorted(filter(Path.is_file, map(Path, glob.glob(pattern, recursive=True))))  # noqa: PTH207


def _contents(path: Path, options: Settings) -> dict[Path, bytes]:
    """Read each table's bytes. The limit on size is for all of them together."""
    files = files_at(path)
    if notes := [file for file in files if NO_TABLE.search(file.name)]:
        notices.warning(
            f"{path}: {abridge(x.name for x in notes)} is taken for a note, and skipped."
        )
    files = [file for file in files if file not in notes]
    if not files:
        raise InputError(f"There is no table in {path}, as a folder or as a pattern.")
    require_size(sum(file.stat().st_size for file in files), path)
    contents = {}
    size = 0
    for file in files:
        contents[file] = read_bytes(file, options.get("sheet"))
        size += len(contents[file])
        require_size(size, path)
    return contents


def _all_at_once(first: Table, contents: Mapping[Path, bytes]) -> Table | None:
    """Parse the files in one go, if they are plain UTF-8 with the first one's header."""
    if first.delimiter in (None, " ") or not len(first):
        return None
    start = int(first.lines[0])
    headers = set()
    bodies = []
    for content in contents.values():
        *head, body = content.replace(b"\r\n", b"\n").split(b"\n", start - 1)
        headers.add((*head[first.header_line - 1 :], body.lstrip(b'"')[:1].isdigit()))
        bodies.append(body.rstrip(b"\n") + b"\n")
    joined = b"".join(bodies)
    if len(headers) > 1 or b"\0" in joined or first.facts["encoding"].lower() not in UTF8:
        return None
    try:
        text = joined.decode()
    except UnicodeDecodeError:
        return None
    table = read_plain(text, first.source, str(first.delimiter), first.header_line, first.header, 1)
    if table is None:
        return None
    lengths = [body.count(b"\n") for body in bodies]
    lines = np.concatenate([start + np.arange(length) for length in lengths])
    stacked = replace(first, columns=table.columns, lines=lines, files=_origins(contents, lengths))
    return stacked.only(filled_rows(stacked))


def _origins(files: Iterable[Path], lengths: Sequence[int]) -> pd.Categorical:
    codes = np.repeat(np.arange(len(lengths)), lengths)
    return pd.Categorical.from_codes(codes, [str(file) for file in files])


def _with_one_name_for_values(tables: list[Table]) -> list[Table]:
    """Call the column `value` that each file names after itself."""
    uses = Counter(heading for table in tables for heading in table.header)
    unshared = [[x for x in table.header if uses[x] == 1] for table in tables]
    if len(tables) < 2 or any(len(headings) != 1 for headings in unshared):
        return tables
    names = abridge(
        f"'{name}' in {Path(x.source).name}" for x, (name,) in zip(tables, unshared, strict=True)
    )
    notices.warning(f"The files' columns differ, and {names} are read as one.")
    return [
        replace(table, header=["value" if uses[x] == 1 else x for x in table.header])
        for table in tables
    ]


def _check_columns(tables: list[Table]) -> None:
    """Name the files whose columns or units are not the usual ones, and refuse a stranger."""
    usual = Counter(tuple(table.header) for table in tables).most_common(1)[0][0]
    model = next(table for table in tables if tuple(table.header) == usual)
    differences = []
    for table in tables:
        if len(set(table.header)) < len(table.header) and tuple(table.header) != usual:
            raise InputError(f"{table.source} has two columns of one name. Rename one.")
        if usual[0] not in table.header or 2 * len(set(usual) & set(table.header)) < len(usual):
            raise InputError(
                f"{table.source} has the columns {abridge(table.header)}, but {model.source} has "
                f"{abridge(usual)}. Move it out of the folder, or give a pattern without it."
            )
        changes = [f"lacks '{x}'" for x in usual if x not in table.header]
        changes += [f"adds '{x}'" for x in table.header if x not in usual]
        changes += [
            f"has '{name}' in {unit}, not {model.units[name]}"
            for name, unit in table.units.items()
            if spelling_of(model.units.get(name, unit)) != spelling_of(unit)
        ]
        if changes:
            differences.append(f"{table.source} {abridge(changes)}")
    if differences:
        notices.warning(
            f"The files disagree in their columns: {abridge(differences)}. What a file lacks is "
            "missing there."
        )


def _one_by_one(tables: list[Table], files: Iterable[Path]) -> Table:
    """Stack tables by their columns' names."""
    spelling = {fold(heading): heading for table in tables[::-1] for heading in table.header}
    if len(spelling) >= max(len(table.header) for table in tables):  # or case tells two apart
        tables = [replace(x, header=[spelling[fold(name)] for name in x.header]) for x in tables]
    tables = _with_one_name_for_values(tables)
    _check_columns(tables)
    header = tables[0].header
    if any(table.header != header for table in tables):
        header = list(dict.fromkeys(heading for table in tables for heading in table.header))
    columns = []
    for position, heading in enumerate(header):
        parts = []
        for table in tables:
            if heading not in table.header:
                parts.append(pd.Series(np.full(len(table), np.nan)))
            else:
                at = position if table.header == header else table.header.index(heading)
                parts.append(table.columns[at])
        if len({part.dtype for part in parts}) > 1:
            parts = [x.map(as_text).astype("str") if x.dtype == float else x for x in parts]
        columns.append(pd.concat(parts, ignore_index=True))
    lines = np.concatenate([table.lines for table in tables])
    origins = _origins(files, [len(table) for table in tables])
    return replace(tables[0], header=header, columns=columns, lines=lines, files=origins)


def read_stack(path: Path, options: Settings) -> Table:
    """Read all the files at a path as one table, which knows each row's file."""
    contents = _contents(path, options)
    first_file, *others = contents
    first = read_table(first_file, options, "dataset", contents[first_file])
    table = _all_at_once(first, contents)
    if table is None:
        with noticed(shown=False) as said:
            rest = [read_table(file, options, "dataset", contents[file]) for file in others]
        # What each file says in the same words is said once.
        for line in {re.sub(r"^.*?: ", "", line): line for line in said}.values():
            notices.warning(line)
        table = _one_by_one([first, *rest], contents)
    if empty := set(map(str, contents)) - set(pd.unique(table.files)):
        notices.warning(f"{abridge(sorted(empty))} has no rows.")
    folder = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
    folder = folder if is_pattern(path) else path
    table.source = str(folder if folder.name else folder.resolve())
    table.facts["files"] = f"{len(contents):,}"
    return table
