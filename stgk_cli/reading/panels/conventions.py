"""What a file in the hubverse's standard layout says about itself."""

from collections.abc import Mapping
from typing import Any

from stgk_cli.errors import Doubt, abridge, pasted
from stgk_cli.reading.panels.time_columns import dated_columns
from stgk_cli.reading.tables.names import plain
from stgk_cli.reading.tables.table import Table


def implied_options(table: Table, options: Mapping[str, Any], target: str | None) -> dict[str, Any]:
    """Its `as_of` dates versions, and the hub's `target` picks among its targets."""
    implied: dict[str, Any] = {}
    stamps = [k for k, name in enumerate(table.header) if plain(name) == "asof"]
    if stamps and options["version_column"] is None and options["time_column"] is None:
        ignored = {table.find(x, "dataset.ignore_columns") for x in options["ignore_columns"] or ()}
        dated = dated_columns(table, [k for k in range(len(table.header)) if k not in ignored])
        if stamps[0] in dated and len(dated) > 1:
            implied["version_column"] = table.header[stamps[0]]
    where = options["where"] or {}
    for column in table.named(["target"])[:1]:
        name, held = table.header[column], table.distinct(column)[1]
        chosen = name in str(options["node_column"]) or "target" in map(plain, where)
        if chosen or not 1 < len(held) <= len(table) / 4:
            break
        if target in held:
            implied["where"] = where | {name: [target]}
        elif table.named(["observation"]) and table.named(["location"]):
            raise Doubt(
                f"{table.source} has the targets {abridge(map(repr, held))}. Choose "
                f"one, as in {pasted('dataset.where', {name: held[0]})}",
                {"dataset.where": {name: held[0]}},
            )
    return implied
