"""The notes that published tables end in."""

import csv
import re

from stgk_cli.errors import notices

NOTE = re.compile(
    r"[^\d]*:(?!\d)|[*†‡©#(\[]|-{3}|(source|note|quelle|fuente)s?\b|(\S+\s+){5}", re.IGNORECASE
)
MOST_LINES = 300


def skipped(source: str, line: int, text: str) -> None:
    notices.warning(f"{source}: line {line} on is taken for a footer, and skipped: '{text[:40]}'.")


def without_notes(text: str, delimiter: str, width: int, source: str) -> str:
    """Drop a text's last lines, if they are short of fields and read like notes.

    A row that was cut off does not, and so stays to be refused.
    """
    end = kept = len(text.rstrip("\n"))
    run: list[tuple[int, list[str]]] = []
    while end > 0 and len(run) < MOST_LINES:
        start = text.rfind("\n", 0, end) + 1
        cells = next(csv.reader([text[start:end][:100_000]], delimiter=delimiter), [])
        if len(cells) == width or (cells and re.match(r"\s*\d+(\D\d|$)", cells[0])):
            break
        run.append((start, cells))
        end = start - 1
    begun = [start for start, cells in run if not cells or NOTE.match(cells[0].strip())]
    if end <= 0 or not begun or text.count('"', 0, begun[-1]) % 2:
        return text
    rest = text[begun[-1] : kept].lstrip("\n")
    skipped(source, text.count("\n", 0, kept - len(rest)) + 1, rest.splitlines()[0])
    return text[: begun[-1]]
