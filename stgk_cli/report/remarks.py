"""What a reader must know in order to trust a leaderboard."""

from collections import defaultdict

from stgk_cli.errors import abridge
from stgk_cli.evaluation.leaderboard import Leaderboard, Task
from stgk_cli.evaluation.losses import LOSSES
from stgk_cli.report.verdicts import NO_TEST, too_few, why_untested

FLATTERED = (
    "The settings were compared on the cells that are reported, so the best is flattered. "
    "To choose on other cells, add backtest.validation=0.5."
)


def measure(board: Leaderboard, task: Task) -> str:
    """Name the figure that a task is ranked by."""
    return "error rate" if task.classes and board.loss != "log" else LOSSES[board.loss].heading


def remarks(board: Leaderboard) -> list[str]:
    """Give the lines that go under the table."""
    lines = [line for task in board.tasks for line in _choices(task)]
    for task in board.tasks:
        lines += _absences(board, task)
    lines += _limits_of_tests(board)
    if not board.against:
        lines += [line for task in board.tasks for line in _odd_marks(task)]
    if LOSSES[board.loss].needs_quantiles:
        lines.append("Naive's WIS is that of flatline, or for gaps its absolute error.")
    lines += _unequal_treatment(board)
    if any(task.unchosen and not _has_validation(task) for task in board.tasks):
        lines.append(FLATTERED)
    return lines


def _has_validation(task: Task) -> bool:
    entries = [x for trial in task.trials if trial.setting for x in trial.entries.values()]
    return any(entry.validation is not None for entry in entries)


def _choices(task: Task) -> list[str]:
    lines = []
    if chosen := [f"{name} {x.chosen}" for name, x in task.standings.items() if x.chosen]:
        lines.append(f"Chosen on validation for {task.name}: {'; '.join(chosen)}.")
    if task.unchosen and _has_validation(task):
        lines.append(
            f"On {task.name}, the runs of {abridge(task.unchosen)} have different validation "
            "cells, so none is chosen and each has a row."
        )
    return lines


def _absences(board: Leaderboard, task: Task) -> list[str]:
    """Say which windows, seeds and figures a task lacks."""
    lines = []
    standings = task.standings.values()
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
        lines.append(f"On {task.name}, the runs did not store naive's cells, so it is not tested.")
    return lines


def _limits_of_tests(board: Leaderboard) -> list[str]:
    """Say where there is no test, and where a test had next to no chance of a verdict."""
    untested = defaultdict(list)
    weak = []
    for task in board.tasks:
        pairs = [(x.against_reference, x.against_naive) for x in task.standings.values()]
        verdicts = [verdict for pair in pairs for verdict in pair if verdict]
        tested = [x for x in verdicts if x.p_holm is not None]
        if too_few([x.test.degrees for x in tested]) and not any(x.sign for x in tested):
            weak.append(task.name)
        reasons = [why_untested(x.test, task.backtest) for x in verdicts if x.p_holm is None]
        for reason in dict.fromkeys(reasons):
            untested[reason].append(task.name)

    lines = []
    if any(task.backtest.unit == "node" for task in board.tasks):
        lines.append(NO_TEST)
    for why, tasks in untested.items():
        if "nodes" not in why:
            lines.append(f"On {abridge(tasks)}, – means no test: {why}.")
    if weak:
        lines.append(
            f"On {abridge(weak)}, the test data is too short to show any but a huge difference."
        )
    return lines


def _odd_marks(task: Task) -> list[str]:
    """Explain a row that is marked as among the best, though a row above it is not."""
    ranked = [x for x in task.standings.values() if x.rank is not None]
    beaten = next((x for x in ranked if not x.among_best), None)
    if beaten is None:
        return []
    erratic = [x.model for x in ranked[ranked.index(beaten) :] if x.among_best]
    if not erratic:
        return []
    return [
        f"On {task.name}, {abridge(erratic)} is marked though {beaten.model} is not: its errors "
        f"vary so much between {task.backtest.unit}s that no test shows it to be worse. That "
        "does not make it as good as the best."
    ]


def _unequal_treatment(board: Leaderboard) -> list[str]:
    """Say where rows differ in what was done around their models, unless the study asked for it."""
    by_treatment: dict[str, dict[str, None]] = defaultdict(dict)
    asked = set()
    unequal_history = False
    for task in board.tasks:
        rows = [x for x in task.standings.values() if x.preprocessing]
        configs = [entry.config for x in rows for entry in x.trial.entries.values()]
        growing = {x.get("backtest.expanding") for x in configs if not x.get("backtest.history")}
        unequal_history |= {True, False} <= growing
        if len({x.preprocessing for x in rows}) > 1:
            asked |= {config.get("preprocessing", "auto") for config in configs}
            for row in rows:
                by_treatment[str(row.preprocessing)][row.model] = None

    lines = []
    if by_treatment:
        parts = [f"{abridge(rows, 3)}: {treatment}" for treatment, rows in by_treatment.items()]
        cure = "Each has all that it can take." if asked == {"standard"} else ""
        if asked == {"auto"}:
            cure = "To make them equal, add preprocessing=standard."
        lines.append(f"The rows differ in preprocessing ({'; '.join(parts)}). {cure}".strip())
    if unequal_history:
        lines.append(
            "Some rows train on all earlier steps, and others on a sliding window. To make them "
            "equal, add backtest.expanding=true."
        )
    return lines
