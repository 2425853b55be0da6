"""Going on past the first doubt about a file, so that one refusal can list all that is open."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

from stgk_cli.config.composing import Call
from stgk_cli.config.overrides import parse_where
from stgk_cli.errors import Ambiguity, InputError, noticed

MOST_DOUBTS = 8


def _with(call: Call, key: str, value: Any) -> Call:
    """Rows and nodes are chosen on top of those that the call chooses."""
    given, (group, name), before = deepcopy(call.given), key.split("."), call.value(key)
    if name == "where":
        value = (parse_where(before) or {}) | value
    given[group][name] = [*(before or ()), *value] if name == "exclude" else value
    return replace(call, given=given)


def all_open(first: Ambiguity, call: Call, attempt: Callable[[Call], Any]) -> Ambiguity:
    """Take each doubt's cure for granted, and see what the next `attempt` meets."""
    keys: list[str] = []
    messages, ambiguity = [str(first)], first
    with noticed(shown=False), suppress(OSError):
        for _ in range(MOST_DOUBTS):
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
    return Ambiguity("\n".join(messages), {key: call.value(key) for key in keys})
