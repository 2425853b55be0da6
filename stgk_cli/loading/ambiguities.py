"""Going on past a file's first ambiguity, so that one refusal can list all of them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from stgk_cli.config.call import Call
from stgk_cli.config.overrides import parse_where
from stgk_cli.data.panel import Panel
from stgk_cli.errors import Ambiguity, InputError, abridge, noticed
from stgk_cli.reading.tables.clocks import CLOCK
from stgk_cli.reading.tables.time_parts import DOTTED

MOST_AMBIGUITIES = 8
MANY_NODES = 20


def _with(call: Call, key: str, value: Any) -> Call:
    """Set a key. Rows and nodes are chosen on top of those that the call chooses already."""
    if key == "dataset.where":
        value = (parse_where(call[key]) or {}) | value
    return call.with_keys(
        {key: [*(call[key] or ()), *value] if key == "dataset.exclude" else value}
    )


def _senseless(panel: Panel) -> str | None:
    """Say what shows that a panel was not meant, if anything does."""
    if np.mean([bool(CLOCK.fullmatch(x) or DOTTED.fullmatch(x)) for x in panel.nodes]) > 0.5:
        return f"its nodes would be times of day ({abridge(panel.nodes, 3)})"
    if len(panel.nodes) > MANY_NODES and panel.observed.sum(axis=0).mean() < 1.5 < len(panel.steps):
        return f"its {len(panel.nodes):,} nodes would have one value each"
    return None


def all_open(first: Ambiguity, call: Call, attempt: Callable[[Call], Panel]) -> InputError:
    """Take each ambiguity's cure for granted, and list what the next `attempt` meets.

    The cures are offered as a command only if they lead to a sensible panel.
    """
    keys: list[str] = []
    messages = [str(first)]
    error: InputError = first
    panel = None
    with noticed(shown=False), suppress(OSError):
        while isinstance(error, Ambiguity) and len(messages) <= MOST_AMBIGUITIES:
            for key, value in error.cure.items():
                call = _with(call, key, value)
            keys += error.cure
            try:
                panel = attempt(call)
                break
            except InputError as further:
                if str(further) in messages:
                    break
                messages.append(str(further))
                error = further
    if len(messages) > 1:
        messages = [f"{k}. {text}" for k, text in enumerate(messages, start=1)]
        messages.insert(0, f"{len(messages)} things are open.")
    if panel is None:
        return InputError("\n".join(messages))
    if flaw := _senseless(panel):
        messages.append(f"That example does not suit this file: {flaw}. Check dataset.time_column.")
        return InputError("\n".join(messages))
    messages.append(f"Read so, it has {len(panel.nodes):,} nodes × {len(panel.steps):,} steps.")
    return Ambiguity("\n".join(messages), {key: call[key] for key in keys})
