"""Going on past a file's first ambiguity, so that one refusal can list all of them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from stgk_cli.config.call import Call
from stgk_cli.config.overrides import parse_where
from stgk_cli.errors import Ambiguity, InputError, noticed

MOST_AMBIGUITIES = 8


def _with(call: Call, key: str, value: Any) -> Call:
    """Set a key. Rows and nodes are chosen on top of those that the call chooses already."""
    if key == "dataset.where":
        value = (parse_where(call[key]) or {}) | value
    return call.with_keys(
        {key: [*(call[key] or ()), *value] if key == "dataset.exclude" else value}
    )


def all_open(first: Ambiguity, call: Call, attempt: Callable[[Call], object]) -> Ambiguity:
    """Take each ambiguity's cure for granted, and list what the next `attempt` meets."""
    keys: list[str] = []
    messages = [str(first)]
    ambiguity = first
    with noticed(shown=False), suppress(OSError):
        for _ in range(MOST_AMBIGUITIES):
            for key, value in ambiguity.cure.items():
                call = _with(call, key, value)
            keys += ambiguity.cure
            try:
                attempt(call)
                break
            except InputError as error:
                if str(error) in messages:
                    break
                messages.append(str(error))
                if not isinstance(error, Ambiguity):
                    break
                ambiguity = error
    if len(messages) > 1:
        messages = [f"{k}. {text}" for k, text in enumerate(messages, start=1)]
        messages.insert(0, f"{len(messages)} things are open.")
    return Ambiguity("\n".join(messages), {key: call[key] for key in keys})
