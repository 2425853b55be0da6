"""Units of measurement, and the lines under a header that give them."""

import re
from collections.abc import Sequence

from stgk_cli.errors import notices
from stgk_cli.reading.tables.dates import form_of
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.numbers import MISSING, SUPPRESSED, is_number

UNIT = re.compile(
    r"pp[mbt]v?|parts per.*|.*%.*|(deg(rees?)?|°).*|[cfk]|celsius|fahrenheit|kelvin|percent"
    r"|[kcmunμ]?(m|g|l|s|w|v|pa|mol|bar)[23]?|hpa|mb|ft|in|kts?|knots|mph|cfs|psu|ntu|nmi"
    r"|.*[a-z] ?(/| per ) ?[a-zμ].*|.*[a-z]\^?[-−][123].*|yr|mo|dy|hr|mn|sec"
)
FIELD_TYPE = re.compile(r"\d*[sdn]")  # in the USGS's RDB
MOST_LINES = 3
Row = tuple[int, list[str]]  # with its line


def spelling_of(unit: str) -> str:
    """Give one spelling to µg/m³ and ug/m3."""
    return re.sub(r"[\s^]", "", fold(unit)).replace("μ", "u")


def is_unit(text: str) -> bool:
    return UNIT.fullmatch(fold(text).lstrip("#")) is not None


def names_then_units(row: Sequence[str], following: Sequence[str]) -> bool:
    """Recognise a header that is written as two comments, as the NDBC's buoys do."""
    both_comments = row[0].startswith("#") and following[0].startswith("#")
    units = sum(map(is_unit, following))
    return both_comments and len(row) == len(following) < 2 * units


def _is_data(text: str) -> bool:
    return is_number(text) or form_of(text) is not None


def lines_about_columns(rows: Sequence[Row], width: int) -> list[Row]:
    """Give the first of the rows under a header, as long as they hold words where data belongs."""
    body = [row for _, row in rows[MOST_LINES:] or rows[-1:] if len(row) == width][:20]
    if not body or any(_is_data(cell.strip()) for cell in rows[0][1] if cell.strip() != "1"):
        return []
    of_data = [k for k in range(width) if any(_is_data(row[k].strip()) for row in body)]
    found = []
    for line, row in rows[: min(MOST_LINES, len(rows) - 1)]:
        cells = [row[k].strip() for k in of_data if k < len(row)]
        words = [x for x in cells if x not in (*MISSING, "1") and not SUPPRESSED.fullmatch(x)]
        if len(cells) < 2 or not words or any(map(_is_data, words)):
            break
        found.append((line, row))
    return found


def units_in(lines: Sequence[Row], header: Sequence[str], source: str) -> dict[str, str]:
    """Give each heading's unit from such lines, and say that they are no data."""
    if not lines:
        return {}
    numbers = " and ".join(str(line) for line, _ in lines)
    notices.warning(f"{source}: line {numbers} describes the columns, and is not read as data.")
    cells = max((row for _, row in lines), key=lambda row: sum(map(is_unit, row)))
    if all(FIELD_TYPE.fullmatch(cell.strip()) for cell in cells):
        return {}
    units = zip(header, (cell.strip().strip("[]()") for cell in cells), strict=False)
    return {heading: unit for heading, unit in units if unit not in (*MISSING, "--", "1")}
