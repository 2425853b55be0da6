"""Tables for papers, as Markdown and as LaTeX."""

import html
import re
from pathlib import Path

import pandas as pd

from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report.wording import Rows
from stgk_cli.runtime.files import write_text

_SYMBOLS = {
    "±": r"\pm",
    "×": r"\times",
    "‖": r"\|",
    "<": "<",
    ">": ">",
    "|": "|",
    "\\": r"\backslash",
    "−": "-",
}
_LATEX = str.maketrans(
    {c: "\\" + c for c in "_%&#${}"}
    | {c: f"${code}$" for c, code in _SYMBOLS.items()}
    | {"–": "--", "~": r"\~{}", "^": r"\^{}", "[": "{[}", "]": "{]}", "*": "{*}"}
)


def escaped(text: str) -> str:
    """Make text safe for LaTeX. Letters that pdfLaTeX lacks are shown by their code points."""
    return re.sub(
        "[^ -~À-ÏÑ-Ýß-ïñ-ýÿŐőŰűČčŠšŽžŁł]", lambda x: f"U+{ord(x[0]):04X}", text.translate(_LATEX)
    )


def plain_markdown(text: str) -> str:
    """Make text safe for Markdown, which would take some of it for HTML, emphasis or a link."""
    text = html.escape(" ".join(text.splitlines()), quote=False)
    return re.sub(r"[\\`*]|\](?=\()|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def markdown(rows: Rows) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(
        "| " + " | ".join(str(x).replace("|", r"\|") for x in line) + " |" for line in lines
    )


def tabular(rows: Rows, labels: int, rules: tuple[str, str, str]) -> str:
    """Lay out cells that are LaTeX already. The first `labels` columns are text."""
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    columns = "l" * labels + "r" * (len(rows[0]) - labels)
    lines = [rf"\begin{{tabular}}{{{columns}}}", rules[0], header, rules[1], *body, rules[2]]
    return "\n".join([*filter(None, lines), r"\end{tabular}"])


def write_table(stem: Path, figures: pd.DataFrame, rows: Rows, title: str, note: str) -> None:
    """Write a reproduced table as CSV, Markdown and LaTeX."""
    write_csv(stem.with_suffix(".csv"), figures)
    write_text(
        stem.with_suffix(".md"), f"### {title}\n\n{markdown(rows)}\n\n{note}".rstrip() + "\n"
    )
    table = tabular([list(map(escaped, row)) for row in rows], 2, ("", r"\hline", ""))
    write_text(stem.with_suffix(".tex"), f"% {title}\n{table}\n")
