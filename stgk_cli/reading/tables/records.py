"""JSON records: a list of them, bare or under a key, or one on each line."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from stgk_cli.errors import Ambiguity, InputError, abridge, suggest
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.settings import Record

# JSON under a comment or in a Markdown fence is still meant as JSON, and is refused as that.
START = re.compile(r'\s*((```json|//.*+)\s+)*(\{\s*["}]|\[\s*[\[{\]])')


def is_json(content: bytes) -> bool:
    return bool(
        START.match(content[:2000].translate(None, b"\xef\xbb\xbf\xff\xfe\x00").decode("latin1"))
    )


def parse_json(text: str, source: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        with suppress(ValueError, RecursionError):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        raise InputError(f"{source} is not valid JSON: {error}.") from error


def _lists(content: object, name: str = "", depth: int = 3) -> dict[str, list[Record]]:
    """Find the lists of records, by their keys."""
    if isinstance(content, list) and content and all(isinstance(x, dict) for x in content):
        return {name: content}
    parts: Iterable[tuple[Any, Any]] = ()
    if isinstance(content, dict):
        parts = content.items()
    elif isinstance(content, list) and len(content) < 4:
        parts = enumerate(content)
    return {
        k: x
        for key, part in parts
        if depth
        for k, x in _lists(part, f"{name}.{key}".lstrip("."), depth - 1).items()
    }


def records_table(text: str, source: str, asked: str | None, group: str) -> Table:
    """Read a table from JSON records.

    `asked` chooses among several lists, and `group` owns that option.
    """
    found = _lists(parse_json(text, source))
    if not found:
        raise InputError(
            f"{source} holds no list of records, with one for each row. Save its table as CSV."
        )
    if asked is None and len(found) > 1:
        longest = max(found, key=lambda name: len(found[name]))
        raise Ambiguity(
            f"{source} has the lists {abridge(found, 8)}. Choose with {group}.sheet.",
            {f"{group}.sheet": longest},
        )
    if asked is not None and len(found) > 1 and asked not in found:
        raise InputError(f"{source} has no list '{asked}'. {suggest(asked, found)}")
    frame = pd.json_normalize(found.get(asked or "") or next(iter(found.values())))
    for name in frame.columns[frame.dtypes == "object"]:
        frame[name] = frame[name].map(lambda x: json.dumps(x) if isinstance(x, list) else x)
    table = from_frame(frame, source)
    table.facts["format"] = "JSON records"
    return table
