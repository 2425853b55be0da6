"""The leaderboard in words: for the terminal, as Markdown and as LaTeX."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from stgk_cli.errors import abridge
from stgk_cli.evaluation.leaderboard import HEADER, Leaderboard, Standing, Task, Verdict
from stgk_cli.evaluation.losses import OBJECTIVES
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import terminal
from stgk_cli.report.tables import escaped, markdown, tabular
from stgk_cli.report.verdicts import NO_TEST, too_few, why_untested
from stgk_cli.report.wording import HEADINGS, Rows, number
from stgk_cli.runtime.files import write_text

WIDTH = 100
MOST_ROWS = 15  # in the terminal
FLATTERED = (
    "The settings were compared on the cells that are reported, so the best is flattered. "
    "To choose on other cells, add backtest.validation=0.5."
)
Marks = tuple[str, str]  # formats for the best, and for those not shown to be worse


def measure(board: Leaderboard, task: Task) -> str:
    """Name the figure that a task is ranked by."""
    names = {loss: name.upper() for name, loss in OBJECTIVES.items()} | {"log": "NLPD"}
    return (
        "error rate"
        if task.classes and board.loss != "log"
        else names.get(board.loss) or HEADINGS[board.loss]
    )


def _percent(share: float | None) -> str:
    return "–" if pd.isna(share) else f"{share:+.1%}" if share else "0"


def _cell(standing: Standing | None, marks: Marks, escape: Callable[[str], str] = str) -> str:
    if standing is None or standing.rank is None:
        return escape("–")
    score = standing.trial.score()
    scores = standing.trial.scores
    text = f"{score:#.4g}" if score < 999.9 else f"{score:,.0f}"
    text = escape(text + (f" ± {number(scores.std(), 2)}" if len(scores) > 1 else ""))
    return (marks[0] if standing.rank == 1 else marks[1] if standing.among_best else "{}").format(
        text
    )


def _p(verdict: Verdict | None) -> str:
    if verdict is None or verdict.p_holm is None:
        return "–" if verdict is not None else ""
    side = {-1: "better ", 0: "", 1: "worse "}[verdict.sign]
    return side + ("<.001" if verdict.p_holm < 0.001 else f"{verdict.p_holm:.3f}".removeprefix("0"))


def _overall(board: Leaderboard, model: str) -> list[str]:
    rank, skill = board.overall.loc[model]
    return ["–" if pd.isna(rank) else f"{rank:.3g}", _percent(skill)]


def paper_rows(board: Leaderboard, marks: Marks, escape: Callable[[str], str] = str) -> Rows:
    """Lay out models down and tasks across, then the mean rank and the skill."""
    header = [
        "model",
        *(f"{x.name} ({measure(board, x)})" for x in board.tasks),
        "mean rank",
        "skill",
    ]
    rows = [list(map(escape, header))]
    for model in board.overall.index:
        cells = [_cell(task.standings.get(model), marks, escape) for task in board.tasks]
        rows.append([escape(model), *cells, *map(escape, _overall(board, model))])
    return rows


def task_rows(board: Leaderboard, task: Task) -> Rows:
    """Lay out one task in full, with its other figures and its tests."""
    records = {model: x.as_record() for model, x in task.standings.items()}
    others = ("mae", "rmse", "crps", "coverage95") if not task.classes else ()
    shown = [
        x
        for x in others
        if OBJECTIVES.get(x) != board.loss and any(own[x] for own in records.values())
    ]
    tests = ["p vs best", "p vs naive"] if task.backtest.unit != "node" else []
    headings = ["95% cover" if x == "coverage95" else x.upper() for x in shown]
    rows = [[task.name, measure(board, task), *headings, "skill", *tests]]
    for model, own in task.standings.items():
        figures = [
            f"{x:.1%}" if key == "coverage95" and x is not None else number(x)
            for key in shown
            for x in [records[model][key]]
        ]
        verdicts = [_p(own.against_best), _p(own.against_naive)][: len(tests)]
        rows.append([model, _cell(own, ("* {}", "= {}")), *figures, _percent(own.skill), *verdicts])
    return rows


def chosen_lines(board: Leaderboard) -> list[str]:
    found = {
        x.name: [f"{k} {own.chosen}" for k, own in x.standings.items() if own.chosen]
        for x in board.tasks
    }
    return [
        f"Chosen on validation for {task}: {'; '.join(own)}." for task, own in found.items() if own
    ]


def remarks(board: Leaderboard) -> list[str]:
    """Say what a reader must know in order to trust the table."""
    lines = chosen_lines(board)
    untested = defaultdict(list)
    weak = []
    for task in board.tasks:
        standings = task.standings.values()
        verdicts = [x for own in standings for x in (own.against_best, own.against_naive) if x]
        tested = [x for x in verdicts if x.p_holm is not None]
        if too_few([x.test.degrees for x in tested]) and not any(x.sign for x in tested):
            weak.append(task.name)
        tests = [x.test for x in verdicts if x.p_holm is None]
        for reason in dict.fromkeys(why_untested(test, task.backtest) for test in tests):
            untested[reason].append(task.name)
        if task.left_out:
            lines.append(
                f"On {task.name}, window {abridge(task.left_out)} failed in some run, and is left "
                "out of all."
            )
        most = max(len(x.trial.tables) for x in standings)
        if fewer := [x.model for x in standings if 0 < len(x.trial.tables) < most]:
            lines.append(
                f"On {task.name}, {abridge(fewer)} lacks some seeds. Ranks and tests use those "
                "that all have."
            )
        if unranked := [x.model for x in standings if x.rank is None]:
            lines.append(f"On {task.name}, {abridge(unranked)} has no {measure(board, task)}.")
        elif not task.standings["naive"].trial.tables:
            lines.append(
                f"On {task.name}, the runs did not store naive's cells, so it is not tested."
            )
    if any(task.backtest.unit == "node" for task in board.tasks):
        lines.append(NO_TEST)
    lines += [
        f"On {abridge(tasks)}, – means no test: {why}."
        for why, tasks in untested.items()
        if "nodes" not in why
    ]
    if weak:
        lines.append(
            f"On {abridge(weak)}, the test data is too short to show any but a huge difference."
        )
    if board.loss.startswith("wis"):
        lines.append("Naive's WIS is that of flatline, or for gaps its absolute error.")
    return lines + ([FLATTERED] if board.flattered else [])


def key(board: Leaderboard, best: str, tied: str) -> str:
    seeds = any(len(x.trial.tables) > 1 for task in board.tasks for x in task.standings.values())
    return (
        f"{best} the best, and {tied} not shown to be worse (Diebold–Mariano tests with Holm's "
        "adjustment, at 5%). "
        "Skill is the share of naive's error that is saved."
        + (" ± is the standard deviation over seeds." if seeds else "")
    )


def _blocks(board: Leaderboard) -> Iterator[Rows]:
    """Set the tasks side by side, as many as fit in the terminal at a time."""
    models = [x for k, x in enumerate(board.overall.index) if k < MOST_ROWS or x == "naive"]
    groups = []
    for task in board.tasks:
        header, *rows = task_rows(board, task)
        kept = [k for k, name in enumerate(header) if k == 1 or name.startswith("p vs")]
        own = {row[0]: [row[k] for k in kept] for row in rows}
        names = [f"{textwrap.fill(task.name, 16)}\n{header[1]}", "p vs\nbest", "p vs\nnaive"][
            : len(kept)
        ]
        groups.append([names, *(own.get(x, ["–", "", ""][: len(kept)]) for x in models)])
    groups.append([["mean\nrank", "skill"], *(_overall(board, x) for x in models)])
    block = labels = [[""], *([x] for x in models)]
    for group in groups:
        wider = [a + b for a, b in zip(block, group, strict=True)]
        if terminal.width_of(wider) > WIDTH and block is not labels:
            yield block
            wider = [a + b for a, b in zip(labels, group, strict=True)]
        block = wider
    yield block


def show_leaderboard(board: Leaderboard, notes: Sequence[str] = ()) -> None:
    if len(board.tasks) == 1:
        header, *rows = task_rows(board, board.tasks[0])
        blocks = [[header, *(x for k, x in enumerate(rows) if k < MOST_ROWS or x[0] == "naive")]]
    else:
        blocks = list(_blocks(board))
    for rows in blocks:
        print()
        terminal.table(rows)
    more = len(board.overall) + 1 - len(blocks[0])
    print()
    for line in [
        key(board, "* is", "= is"),
        *([f"{more} more rows are in leaderboard.csv."] if more else []),
        *remarks(board),
        *notes,
    ]:
        print(textwrap.fill(line, WIDTH))


def write_leaderboard(folder: Path, board: Leaderboard, notes: Sequence[str] = ()) -> None:
    table = pd.DataFrame(board.records, columns=HEADER).astype({"seeds": "Int64", "rank": "Int64"})
    write_csv(folder / "leaderboard.csv", table)
    lines = [*remarks(board), *notes]
    rows = paper_rows(board, ("**{}**", "*{}*"))
    write_text(
        folder / "leaderboard.md",
        "\n\n".join([markdown(rows), key(board, "Bold is", "italic is"), *lines]) + "\n",
    )
    rows = paper_rows(board, (r"\textbf{{{}}}", r"\underline{{{}}}"), escaped)
    comments = [r"Needs \usepackage{booktabs}.", key(board, "Bold is", "underlined is"), *lines]
    text = "".join(f"% {' '.join(line.split())}\n" for line in comments)
    write_text(
        folder / "leaderboard.tex",
        text + tabular(rows, 1, (r"\toprule", r"\midrule", r"\bottomrule")) + "\n",
    )
