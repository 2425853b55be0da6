"""Shell completion of `key=value` arguments."""

import click
from click.shell_completion import CompletionItem

from stgk_cli.config.catalog import PACKAGED
from stgk_cli.config.overrides import FOLDER_KEYS
from stgk_cli.config.schema import CHOICES, GROUPS


def complete(
    context: click.Context, parameter: click.Parameter, typed: str
) -> list[CompletionItem]:
    """Complete a key or its value for the shell."""
    keys = (*GROUPS, *PACKAGED.key_types, *FOLDER_KEYS)
    key, equals, start = typed.partition("=")
    prefix = key + equals
    # Bash cuts words at "=", and replaces only what follows it.
    before, last = ["", "", *(context.params.get("arguments") or ())][-2:]
    if last == "=" or (not typed and last in keys and before != "="):
        key = before if last == "=" else last
        start = typed
        prefix = ""
    elif not equals:
        return [CompletionItem(f"{key}=") for key in keys if key.startswith(typed)]
    if not prefix and key.endswith((".path", ".dir")):
        return [CompletionItem(start, type="file")]
    values = PACKAGED.options(key) if key in GROUPS else map(str, CHOICES.get(key, ()))
    return [CompletionItem(prefix + value) for value in values if value.startswith(start)]
