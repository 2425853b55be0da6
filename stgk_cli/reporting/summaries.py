"""What the terminal shows when a run or a comparison ends."""

from collections.abc import Sequence

from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.evaluation.results import Results
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.reporting import terminal, wording


def show_run(
    name: str, results: Results, backtest: Backtest, approximations: Sequence[str]
) -> None:
    fitted = [window for window in results.windows if window.status == "ok"]
    if fitted:
        terminal.table(wording.run_rows(name, results))
        print(f"\n{wording.against_naive(name, results)}")
    for line in wording.run_remarks(results, backtest, approximations):
        print(line)
    if fitted and fitted[-1].scalars:
        last = fitted[-1]
        print(f"Parameters in window {last.window}: {wording.parameter_line(last.scalars)}")


def show_comparison(comparison: Comparison) -> None:
    terminal.table(wording.metric_rows(comparison.runs))
    if comparison.tests:
        print(f"\nTests on the {comparison.loss} loss; verdicts follow the Holm p.")
        terminal.table(wording.pair_rows(comparison))
    for line in wording.comparison_cautions(comparison):
        print(line)
