"""stgk reproduce"""

from pathlib import Path

import click

from stgk_cli.cli.completion import complete
from stgk_cli.config.overrides import FOLDER_KEYS, key_of, prepare
from stgk_cli.errors import InputError, abridge, counted, require_choice
from stgk_cli.published.catalog import ALIASES, REPRODUCTIONS
from stgk_cli.report import terminal


@click.command()
@click.argument("name", required=False)
@click.argument("arguments", nargs=-1, metavar="[KEY=VALUE]...", shell_complete=complete)
@click.option("--out", type=click.Path(path_type=Path), help="The folder; by default a new one.")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="For a bundle: the folder of its data files.",
)
@click.option("--trust-code", is_flag=True, help="For a bundle: run the code that it holds.")
def reproduce(
    name: str | None,
    arguments: tuple[str, ...],
    out: Path | None,
    data: Path | None,
    trust_code: bool,
) -> int:
    """Rebuild a published table or figure, or repeat a study's bundle.

    Without NAME, list them. Overrides apply to every run.

    \b
    Examples:
      stgk reproduce
      stgk reproduce chickenpox
      stgk reproduce wave backtest.windows=3 --out outputs/quick
      stgk reproduce study.zip --trust-code
    """
    if name is None:
        lines = {key: spec.summary for key, spec in REPRODUCTIONS.items()}
        lines |= {alias: f"The same as {abridge(names, 4)}" for alias, names in ALIASES.items()}
        for key, summary in lines.items():
            print(f"{key:{max(map(len, lines))}}  {summary}")
        return 0
    if name not in (*REPRODUCTIONS, *ALIASES) and (name.endswith(".zip") or Path(name).is_file()):
        if arguments:
            raise InputError(f"A bundle is repeated as it is, so leave out {arguments[0]}.")
        return _repeat(Path(name), out, data, trust_code)
    if data or trust_code:
        raise InputError("--data and --trust-code are for a bundle, such as study.zip.")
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


def _repeat(path: Path, out: Path | None, data: Path | None, trust_code: bool) -> int:
    """Repeat a bundle, show its figures beside the new ones, and give the exit status."""
    from stgk_cli.report.wording import frame_rows
    from stgk_cli.runs.repeating import TOLERANCE, repeat_bundle

    repeated = repeat_bundle(path, out, data, trust_code)
    figures = repeated.figures
    differing = figures[~figures["agrees"]]
    shown = figures[~(figures["agrees"] & figures["figure"].isin(["seeds", "rank", "sd"]))]
    print()
    terminal.table(frame_rows(shown.replace({"agrees": {True: "yes", False: "NO"}})))
    agreeing = len(figures) - len(differing)
    print(f"\n{agreeing} of {len(figures)} figures agree to within {TOLERANCE:.1%}.")
    print(f"Results: {repeated.outcome.folder.path}")
    for failure in repeated.outcome.failures:
        terminal.error(failure)
    return 1 if len(differing) else 0


@click.command()
@click.argument("sweep", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="study.zip",
    show_default=True,
    help="The file to write.",
)
@click.option("--with-data", is_flag=True, help="Add your own data files and files of predictions.")
def bundle(sweep: Path, out: Path, with_data: bool) -> None:
    """Pack all that another person needs to repeat a sweep.

    \b
    Examples:
      stgk bundle outputs/study --out study.zip --with-data
    """
    from stgk_cli.runs.bundling import bundle_sweep

    manifest = bundle_sweep(sweep, out, with_data).manifest
    print(f"Bundled {counted(len(manifest['jobs']), 'run')}: {out}")
    if manifest["data"] and not with_data:
        print(
            f"It holds only the hashes of {abridge(manifest['data'], 3)}. --with-data adds those."
        )
