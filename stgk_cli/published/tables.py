"""A reproduced table as CSV, Markdown and LaTeX."""

from pathlib import Path

import pandas as pd

from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report.wording import Rows
from stgk_cli.runtime.files import write_text

_LATEX = str.maketrans(
    {**{c: "\\" + c for c in "_%&#$"}, "±": r"$\pm$", "×": r"$\times$", "–": "--", "‖": r"$\|$"}
)


def markdown(rows: Rows) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def latex(rows: Rows) -> str:
    header, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows)
    columns = "ll" + "r" * (len(rows[0]) - 2)
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", header, r"\hline", *body, r"\end{tabular}"]
    )


def write_table(stem: Path, figures: pd.DataFrame, rows: Rows, title: str, note: str) -> None:
    write_csv(stem.with_suffix(".csv"), figures)
    write_text(
        stem.with_suffix(".md"), f"### {title}\n\n{markdown(rows)}\n\n{note}".rstrip() + "\n"
    )
    write_text(stem.with_suffix(".tex"), f"% {title}\n{latex(rows)}\n")
