"""The errors that users see as plain messages, and the logger for notices."""

import difflib
import logging
import os
import re
import shlex
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

notices = logging.getLogger("stgk")


class StgkError(Exception):
    """A fault whose message names the cause and the cure."""

    exit_status = 1


class InputError(StgkError, ValueError):
    """A wrong call or bad input. It is a `ValueError`, and its message names the cause.

    Examples:
        >>> try:
        ...     forecast(cases, horizon=-1)
        ... except InputError as error:
        ...     print(error)
        horizon=-1 is impossible: it must be at least 0.
    """

    exit_status = 2


class Ambiguity(InputError):
    """Input that can be read in several ways. The overrides in `cure` take the likeliest."""

    def __init__(self, message: str, cure: Mapping[str, object]) -> None:
        super().__init__(message)
        self.cure = dict(cure)

    def __reduce__(self) -> tuple[type, tuple[str, dict[str, object]]]:
        return Ambiguity, (str(self), self.cure)


class Unavailable(InputError):
    """An extra, a data set or a model's weights that this installation lacks."""


class PluginError(InputError):
    """A fault in a user's own kernel, model or data set."""


class FitError(StgkError):
    """A model could not be fitted, or could not predict.

    A backtest records it against the window and goes on. The other functions raise it.

    Examples:
        >>> try:
        ...     table = forecast(cases, horizon=1)
        ... except FitError:
        ...     table = forecast(cases, horizon=1, config={"model": "flatline"})
    """


def suggest(name: str, choices: Iterable[str]) -> str:
    """Give a sentence that offers the choice nearest to `name`, or else lists some."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"The choices are: {abridge(by_folded.values(), 20)}."


def require_choice(key: str, value: str, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{key}={value} is not a valid choice. {suggest(str(value), choices)}")


def pasted(key: str, value: object) -> str:
    """Give an override as a shell takes it.

    The value may be a list, or a mapping of texts or lists.
    """

    def written(item: object) -> str:
        if isinstance(item, dict):
            return "{" + ",".join(f"{written(k)}:{written(x)}" for k, x in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ",".join(map(written, item)) + "]"
        return f'"{item}"' if re.search(r"^$|[,:{}\[\]()']", str(item)) else str(item)

    text = f"{key}={written(value)}"
    return text if re.fullmatch(r"[\w.=/\[\],-]+", text) else shlex.quote(text)


def abridge(items: Iterable[object], most: int = 5) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def describe_error(error: BaseException) -> str:
    """Give one or two plain lines, without any password; with STGK_DEBUG, the traceback too."""
    if isinstance(error, StgkError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "Out of memory. Use a shorter window, fewer nodes or fewer parallel jobs."
    else:
        first_line = (str(error).strip().splitlines() or [""])[0]
        message = f"{type(error).__name__}: {first_line} (STGK_DEBUG=1 shows the traceback)"
    if os.environ.get("STGK_DEBUG"):
        message = "".join(traceback.format_exception(error)) + message
    return without_passwords(message)


@contextmanager
def harmless(what: str) -> Iterator[None]:
    """Tell of a failure in the block and go on, since it only shows a result.

    A full disk still stops.
    """
    try:
        yield
    except StgkError:
        raise
    except Exception as error:
        notices.warning(f"{what} could not be drawn; the results are kept. {describe_error(error)}")


@contextmanager
def noticed(shown: bool = True) -> Iterator[list[str]]:
    """Give the warnings given in the block."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.getMessage() not in messages:
            messages.append(record.getMessage())
        return shown

    notices.filters.insert(0, keep)
    try:
        yield messages
    finally:
        notices.removeFilter(keep)


def without_passwords(text: str) -> str:
    text = re.sub(r"(://[^/\s:@]*):\S*@", r"\1:***@", text)
    return re.sub(r"(?i)([?&;](?:password|pwd|token)=)[^&;\s]*", r"\1***", text)


def without_advice(message: str) -> str:
    """Give a message for a reader who has no command line: without what it says of options."""
    option = r"\b(dataset|model|graph|kernel|hub|backtest|likelihood)[.=]\w|--\w"
    message = re.sub(r" \([^()]*\)", lambda x: "" if re.search(option, x[0]) else x[0], message)
    message = re.sub(r": set \S+\.$", ".", message)
    return " ".join(x for x in re.split(r"(?<=\.) (?=[A-Z])", message) if not re.search(option, x))


def counted(count: float, noun: str) -> str:
    """Write a number with its noun, as in `1 step` or `3 steps`."""
    return f"{count:g} {noun}" if count == 1 else f"{count:g} {noun}s"
