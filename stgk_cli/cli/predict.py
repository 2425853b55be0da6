"""stgk forecast, stgk impute and stgk sample"""

from collections.abc import Callable
from typing import Any

import click

from stgk_cli.cli.options import config_options, explain_option, read_request, resolve_request
from stgk_cli.errors import InputError, noticed


def _options(command: Callable[..., Any]) -> Any:
    reuse = click.option(
        "--reuse", metavar="RUN", help="As --from, and keep its fitted parameters: no new fit."
    )
    return click.command()(config_options(explain_option(reuse(command))))


@_options
def forecast(**options: Any) -> None:
    """Fit on all the data and write forecast.csv.

    \b
    Examples:
      stgk forecast data/cases.csv --graph data/borders.csv horizon=4
      stgk forecast --reuse outputs/my-forecast horizon=8
    """
    _produce("forecast", **options)


@_options
def impute(**options: Any) -> None:
    """Fit on all the data and write every missing cell to imputed.csv.

    \b
    Examples:
      stgk impute data/cases.csv --graph data/borders.csv
    """
    _produce("impute", **options)


@_options
def sample(**options: Any) -> None:
    """Draw from the prior or the posterior into samples.csv.

    \b
    Examples:
      stgk sample kernel=swek kernel.c=0.5 sample.steps=50 sample.method=euler_maruyama
      stgk sample dataset=chickenpox sample.source=posterior sample.draws=100 horizon=8
    """
    _produce("sample", **options)


def _produce(
    command: str,
    arguments: tuple[str, ...],
    source: str | None,
    reuse: str | None,
    config_dir: str | None,
    explain: bool,
) -> None:
    """Carry out `forecast`, `impute` or `sample`, and show the result."""
    if source and reuse:
        raise InputError("--reuse includes --from. Give one of them.")
    if reuse:
        from stgk_cli.runs.saved import kept_parameters

        reuse = kept_parameters(reuse)
    extra = [f"model.parameters={reuse}"] if reuse else []
    request = read_request([*arguments, *extra], source or reuse, config_dir)
    from stgk_cli.config import composing
    from stgk_cli.report.summaries import show_explanation, show_product

    with noticed() as noted:
        config = composing.compose(request.overrides, request.catalog)
        job, folder = resolve_request(request, config, command)
        if explain:
            show_explanation(job.explanation)
            return
        from stgk_cli.runs.products import produce

        path, product, lines = produce(job, folder, noted)
    show_product(path, product.table, product.tables.get("totals"), lines)
