"""The leaderboard laid out: for the terminal, as Markdown and as LaTeX."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from stgk_cli.evaluation.leaderboard import Leaderboard, Standing, Task, Verdict
from stgk_cli.evaluation.losses import LOSSES, METRICS, SHOWN
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import terminal
from stgk_cli.report.remarks import measure, remarks
from stgk_cli.report.tables import escaped, markdown, plain_markdown, tabular
from stgk_cli.report.wording import Rows, number
from stgk_cli.runtime.files import write_text

WIDTH = 100
MOST_ROWS = 15  # in the terminal


@dataclass(frozen=True, kw_only=True)
class Marks:
    """How one medium marks a figure, and what its key calls each mark."""

    best: str
    tied: str
    worse: str = "{} †"
    better: str = "{} ‡"
    words: tuple[str, str, str, str]
    escape: Callable[[str], str] = str


TEXT = Marks(best="* {}", tied="= {}", words=("*", "=", "†", "‡"))
MARKDOWN = Marks(
    best="**{}**", tied="*{}*", words=("Bold", "italic", "†", "‡"), escape=plain_markdown
)
LATEX = Marks(
    best=r"\textbf{{{}}}",
    tied=r"\underline{{{}}}",
    worse=r"{}$^\dagger$",
    better=r"{}$^\ddagger$",
    words=("Bold", "underlined", "a dagger", "a double dagger"),
    escape=escaped,
)


def _percent(share: float | None) -> str:
    if pd.isna(share):
        return "–"
    return f"{share:+.1%}" if share else "0"


def _figure(value: float, name: str) -> str:
    if pd.isna(value):
        return "–"
    if name == "coverage95":
        return f"{value:.1%}"
    if name not in METRICS:
        return number(value, 3)
    return f"{value:#.4g}" if value < 999.9 else f"{value:,.0f}"


def _objective_cell(board: Leaderboard, standing: Standing, marks: Marks) -> str:
    """Write a row's objective, marked by its rank and its tests."""
    if standing.rank is None:
        return marks.escape("–")
    text = _figure(standing.trial.score(), LOSSES[board.loss].name)
    if len(standing.trial.scores) > 1:
        text += f" ± {number(standing.trial.scores.std(), 2)}"
    text = marks.escape(text)
    if standing.rank == 1:
        text = marks.best.format(text)
    elif standing.among_best and not board.against:
        text = marks.tied.format(text)
    verdict = standing.against_reference
    if board.against and verdict and verdict.sign:
        text = (marks.worse if verdict.sign > 0 else marks.better).format(text)
    return text


def _column(board: Leaderboard, task: Task, name: str, marks: Marks) -> dict[str, str]:
    """Write one figure of each row. Only the objective is tested, but every loss has a best."""
    if name == LOSSES[board.loss].name:
        return {row: _objective_cell(board, x, marks) for row, x in task.standings.items()}
    values = pd.Series({row: x.trial.figure(name) for row, x in task.standings.items()})
    cells = {row: marks.escape(_figure(value, name)) for row, value in values.items()}
    if name in METRICS:
        cells |= {
            row: marks.best.format(cells[row]) for row in values.index[values == values.min()]
        }
    return cells


def _heading(board: Leaderboard, task: Task, name: str) -> str:
    return measure(board, task) if name == LOSSES[board.loss].name else SHOWN[name]


def _p(verdict: Verdict | None) -> str:
    if verdict is None:
        return ""
    if verdict.p_holm is None:
        return "–"
    side = {-1: "better ", 0: "", 1: "worse "}[verdict.sign]
    return side + ("<.001" if verdict.p_holm < 0.001 else f"{verdict.p_holm:.3f}".removeprefix("0"))


def _tests(board: Leaderboard, task: Task) -> dict[str, dict[str, str]]:
    """Write each row's p-values, by the row that they are against."""
    if task.backtest.unit == "node":
        return {}
    standings = task.standings.items()
    columns = {board.against or "best": {row: _p(x.against_reference) for row, x in standings}}
    columns.setdefault("naive", {row: _p(x.against_naive) for row, x in standings})
    return columns


def _overall(board: Leaderboard, model: str) -> list[str]:
    rank, skill = board.overall.loc[model]
    return ["–" if pd.isna(rank) else f"{rank:.3g}", _percent(skill)]


def paper_rows(board: Leaderboard, marks: Marks) -> Rows:
    """Lay out rows down and each task's metrics across, then the mean rank and the skill."""
    shown = [(task, name) for task in board.tasks for name in board.metrics]
    columns = [_column(board, task, name, marks) for task, name in shown]
    headings = [f"{task.name} ({_heading(board, task, name)})" for task, name in shown]
    rows = [list(map(marks.escape, ["model", *headings, "mean rank", "skill"]))]
    for model in board.overall.index:
        cells = [column.get(model, marks.escape("–")) for column in columns]
        rows.append([marks.escape(model), *cells, *map(marks.escape, _overall(board, model))])
    return rows


def task_rows(board: Leaderboard, task: Task, costs: bool = False) -> Rows:
    """Lay out one task in full, with its other figures and its tests."""
    objective = LOSSES[board.loss].name
    others = board.metrics
    if others == (objective,):
        others = () if task.classes else ("mae", "rmse", "crps", "coverage95")
    columns = {measure(board, task): _column(board, task, objective, TEXT)}
    for name in (*others, "seconds", "peak_gb") if costs else others:
        values = {row: x.trial.figure(name) for row, x in task.standings.items()}
        if name != objective and pd.notna(list(values.values())).any():
            columns[SHOWN[name]] = {row: _figure(value, name) for row, value in values.items()}
    columns["skill"] = {row: _percent(x.skill) for row, x in task.standings.items()}
    columns |= {f"p vs {other}": cells for other, cells in _tests(board, task).items()}
    if costs:
        columns["preprocessing"] = {k: x.preprocessing or "–" for k, x in task.standings.items()}
    body = [[row, *(cells[row] for cells in columns.values())] for row in task.standings]
    return [[task.name, *columns], *body]


def key(board: Leaderboard, marks: Marks) -> str:
    """Explain the marks."""
    best, tied, worse, better = marks.words
    tests = f"{tied} is not shown to be worse"
    if board.against:
        tests = f"{worse} is shown to be worse than {board.against}, and {better} better"
    text = (
        f"{best} is the best, and {tests} (Diebold–Mariano tests with Holm's adjustment, at 5%). "
        "Skill is the share of naive's error that is saved."
    )
    if any(len(x.trial.tables) > 1 for task in board.tasks for x in task.standings.values()):
        text += " ± is the standard deviation over seeds."
    return text


def _terminal_columns(board: Leaderboard, task: Task, models: Sequence[str]) -> Rows:
    """Lay out one task narrowly, to stand beside others."""
    columns = {_heading(board, task, x): _column(board, task, x, TEXT) for x in board.metrics}
    header = list(columns)
    header[0] = f"{textwrap.fill(task.name, 16)}\n{header[0]}"
    tests = _tests(board, task)
    header += [f"p vs\n{other}" for other in tests]
    body = [
        [
            *(x.get(model, "–") for x in columns.values()),
            *(x.get(model, "") for x in tests.values()),
        ]
        for model in models
    ]
    return [header, *body]


def _blocks(board: Leaderboard) -> Iterator[Rows]:
    """Set the tasks side by side, as many as fit in the terminal at a time."""
    models = [x for k, x in enumerate(board.overall.index) if k < MOST_ROWS or x == "naive"]
    groups = [_terminal_columns(board, task, models) for task in board.tasks]
    groups.append([["mean\nrank", "skill"], *(_overall(board, x) for x in models)])
    labels = [[""], *([x] for x in models)]
    block = labels
    for group in groups:
        wider = [a + b for a, b in zip(block, group, strict=True)]
        if terminal.width_of(wider) > WIDTH and block is not labels:
            yield block
            wider = [a + b for a, b in zip(labels, group, strict=True)]
        block = wider
    yield block


def show_leaderboard(board: Leaderboard, notes: Sequence[str] = ()) -> None:
    """Print the table and its remarks."""
    if len(board.tasks) == 1:
        header, *rows = task_rows(board, board.tasks[0])
        blocks = [[header, *(x for k, x in enumerate(rows) if k < MOST_ROWS or x[0] == "naive")]]
    else:
        blocks = list(_blocks(board))
    for rows in blocks:
        print()
        terminal.table(rows)
    lines = [key(board, TEXT)]
    if more := len(board.overall) + 1 - len(blocks[0]):
        lines.append(f"{more} more rows are in leaderboard.csv.")
    print()
    for line in [*lines, *remarks(board), *notes]:
        print(textwrap.fill(line, WIDTH))


def write_leaderboard(folder: Path, board: Leaderboard, notes: Sequence[str] = ()) -> None:
    """Write the table as CSV, Markdown and LaTeX, and its curves if it has any."""
    table = pd.DataFrame(board.records).astype({"seeds": "Int64", "rank": "Int64"})
    write_csv(folder / "leaderboard.csv", table)
    if len(board.curves):
        write_csv(folder / "curves.csv", board.curves)
    else:
        (folder / "curves.csv").unlink(missing_ok=True)

    lines = [*remarks(board), *notes]
    paragraphs = map(plain_markdown, [key(board, MARKDOWN), *lines])
    text = "\n\n".join([markdown(paper_rows(board, MARKDOWN)), *paragraphs])
    write_text(folder / "leaderboard.md", text + "\n")

    comments = [r"Needs \usepackage{booktabs}.", key(board, LATEX), *lines]
    text = "".join(f"% {' '.join(line.split())}\n" for line in comments)
    text += tabular(paper_rows(board, LATEX), 1, (r"\toprule", r"\midrule", r"\bottomrule"))
    write_text(folder / "leaderboard.tex", text + "\n")
