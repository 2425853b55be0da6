"""stgk reproduce"""

from pathlib import Path

import click

from stgk_cli.cli.completion import complete
from stgk_cli.config.overrides import FOLDER_KEYS, key_of, prepare
from stgk_cli.errors import abridge, require_choice
from stgk_cli.published.catalog import ALIASES, REPRODUCTIONS
from stgk_cli.report import terminal


@click.command()
@click.argument("name", required=False)
@click.argument("arguments", nargs=-1, metavar="[KEY=VALUE]...", shell_complete=complete)
@click.option("--out", type=click.Path(path_type=Path), help="The folder; by default a new one.")
def reproduce(name: str | None, arguments: tuple[str, ...], out: Path | None) -> int:
    """Rebuild a published table or figure, ours beside theirs.

    Without NAME, list them. Overrides apply to every run.

    \b
    Examples:
      stgk reproduce
      stgk reproduce chickenpox
      stgk reproduce wave backtest.windows=3 --out outputs/quick
    """
    if name is None:
        lines = {key: spec.summary for key, spec in REPRODUCTIONS.items()}
        lines |= {alias: f"The same as {abridge(names, 4)}" for alias, names in ALIASES.items()}
        for key, summary in lines.items():
            print(f"{key:{max(map(len, lines))}}  {summary}")
        return 0
    require_choice("NAME", name, [*REPRODUCTIONS, *ALIASES])
    overrides = [x for x in prepare(arguments, multirun=True) if key_of(x) not in FOLDER_KEYS]
    chosen = [x.partition("=")[2] for x in arguments if key_of(x) in FOLDER_KEYS]
    from stgk_cli.published.reproduce import reproduce as rebuild
    from stgk_cli.runs.naming import new_folder

    folder = out or (Path(chosen[0]) if chosen else new_folder(f"reproduce-{name}"))
    failures = []
    for part in ALIASES.get(name, (name,)):
        spec = REPRODUCTIONS[part]
        done = rebuild(part, folder, overrides)
        print(f"\n{spec.summary}\n")
        if done.rows:
            terminal.table(done.rows)
        if done.rows and spec.experiments:
            print(
                "\n± is the 95% interval over windows: too narrow where they overlap. A "
                "difference needs both p-values."
            )
        if notes := done.notes(spec.note):
            print(notes)
        failures += done.failures
    print(f"Results: {folder}")
    for failure in failures:
        terminal.error(failure)
    return 1 if failures else 0
