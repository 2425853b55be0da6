"""The entry point, where every error becomes a plain message and an exit status."""

import io
import os
import shlex
import signal
import sys

import click

from stgk_cli import __version__
from stgk_cli.cli import compare, data, listing, predict, reproduce, run, score, store
from stgk_cli.errors import Ambiguity, describe_error, pasted, suggest
from stgk_cli.report import terminal
from stgk_cli.runtime.backend import tune_process


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="stgk")
def stgk() -> None:
    """An experiment runner for Gaussian processes on graphs over time.

    Give it values per place and time, and a graph of neighbours. It tells you which model forecasts
    or fills gaps best, and how sure that is.

    \b
    Examples:
      stgk run kernel=shek dataset=chickenpox
      stgk run -m dataset=chickenpox,covid kernel=shek,layered
      stgk ui
      stgk forecast cases.csv --graph borders.csv horizon=4
      stgk impute cases.csv --graph borders.csv
    """


for command in (
    run.run,
    compare.compare,
    compare.combine,
    predict.forecast,
    score.score,
    predict.impute,
    predict.sample,
    reproduce.reproduce,
    reproduce.bundle,
    listing.list_options,
    data.data,
    store.ui,
    store.log,
):
    stgk.add_command(command)


def _usage_message(error: click.UsageError) -> str:
    message = error.format_message()
    context = error.ctx
    if context is None:
        return message
    if isinstance(error, click.NoSuchOption) and not error.possibilities:
        options = [name for option in context.command.get_params(context) for name in option.opts]
        message += " " + suggest(error.option_name, (o for o in options if o.startswith("-")))
    return f"{message}\nSee '{context.command_path} --help'."


def _mended(ambiguity: Ambiguity) -> str:
    kept = [x for x in sys.argv[1:] if x.partition("=")[0] not in ambiguity.cure]
    return " ".join(["stgk", shlex.join(kept), *(pasted(*x) for x in ambiguity.cure.items())])


def _speak_unicode() -> None:
    """Switch to UTF-8. An ASCII locale can neither name nor show most of the world's places."""
    if sys.getfilesystemencoding() == "ascii":
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", "-m", "stgk_cli", *sys.argv[1:]])
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "replace":
        sys.stdout.reconfigure(errors="backslashreplace")


def main() -> None:
    """Run the command line, and turn any error into a plain message and an exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's Ctrl-C
    os.environ["MPLBACKEND"] = "agg"  # a notebook passes on its own, which may not be installed
    _speak_unicode()
    tune_process()
    terminal.show_notices()
    try:
        status = stgk.main(prog_name="stgk", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.UsageError as error:
        terminal.error(_usage_message(error))
        status = 2
    except (click.Abort, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr)
        status = 130
    except Ambiguity as ambiguity:
        terminal.error(
            f"{describe_error(ambiguity)}\nIf that is what you mean, run:\n{_mended(ambiguity)}"
        )
        status = ambiguity.exit_status
    except Exception as error:
        terminal.error(describe_error(error))
        status = getattr(error, "exit_status", 1)
    sys.exit(status)
