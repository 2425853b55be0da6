"""Which days a step stands for: those from its date on, or those up to it."""

import re

from stgk_cli.data.timeline import DAY, Calendar, Timeline
from stgk_cli.errors import notices
from stgk_cli.reading.tables.dates import form_of
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.table import Table

_EDGE = r"(?<![^\W\d_])(?:week|wk|month|period|date|hour|wochen)?(?:{})(?:date|day)?(?![^\W\d_])"
ENDS = re.compile(_EDGE.format("end|ending|ended|ends|ende|bis|fin|to|w/e"))
STARTS = re.compile(
    _EDGE.format("start|starting|begin|beginning|commencing|from|von|d[ée]but|inicio|w/c")
)
WHOLE_DATE = re.compile(r"\d+\D+\w+\D+\d+|\d{8}|^\d{5}(\.0)?$")
FRIDAY = 4
SATURDAY = 5
SUNDAY = 6


def with_dating(timeline: Timeline, table: Table, columns: list[int], asked: str) -> Timeline:
    """Decide by which day a step is dated: by `dataset.dated`, the column's name, numbered weeks,
    or the weekday.
    """
    if not isinstance(timeline, Calendar):
        return timeline
    if asked != "auto":
        return timeline.dated(asked)
    heading = table.header[columns[0]] if columns else ""
    name = fold(re.sub("(?<=[a-z])(?=[A-Z])", "_", heading))
    example = table.sample(columns[0])[0] if columns else next(filter(form_of, table.header), "")
    numbered = (
        len(columns) == 2 or not WHOLE_DATE.search(example) or "W" in example.split("T")[0][4:6]
    )
    if numbered or STARTS.search(name):
        return timeline.dated("start")
    if ENDS.search(name) or timeline.day == 31:
        return timeline.dated("end")
    weekly = timeline.spacing % (7 * DAY) == 0 * DAY and not timeline.months
    ends = weekly and timeline.first.dayofweek in (FRIDAY, SATURDAY)
    return timeline.dated("end" if ends else "start", guessed=True)


def as_hubs_date(timeline: Calendar) -> Calendar:
    """Date a calendar as a hub does.

    A hub's weeks end on a Saturday or a Sunday, so data for one is dated by that.
    """
    if timeline.guessed and timeline.first.dayofweek == SUNDAY:
        timeline = timeline.dated("end", guessed=True)
    if timeline.guessed and timeline.first.dayofweek != SATURDAY:
        say_days(timeline, "The data")
    return timeline


def say_days(timeline: Calendar, source: str) -> None:
    if timeline.guessed:
        notices.warning(f"{source}: {timeline.describe_days()}. If not, set dataset.dated.")
