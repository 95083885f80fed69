"""The `epidyn` command. It imports almost nothing until a command runs, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

import epidyn
from epidyn import _progress
from epidyn._cli import data_commands, explore_command, model_commands, study_commands, theory_commands
from epidyn._cli.delivery import BAD_INPUT, INTERRUPTED, NOT_COMPLETED
from epidyn._errors import EpidynError, InputError

_EXAMPLES = """\b
Examples:
  epidyn show sir > my.epi
  epidyn analyze my.epi --set beta=0.25
  epidyn simulate my.epi --until 200 --plot run.png
  epidyn report multidose-india

\b
Exit status: 0 done, 1 a claim fails, 2 bad input, 3 the computation could not be completed."""

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"epidyn {epidyn.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Write a compartmental epidemic model once; simulate, analyse and report it.

    MODEL is a .epi file, an SBML file (.xml), a manuscript (.tex), or the name of a built-in model.
    """


for _command in (
    *model_commands.COMMANDS,
    *theory_commands.COMMANDS,
    *study_commands.COMMANDS,
    *data_commands.COMMANDS,
    explore_command.explore,
):
    app.command()(_command)


def _fail(message: str, status: int) -> None:
    from epidyn._present.terminal import printable

    print(printable(message), file=sys.stderr)
    sys.exit(status)


def _set_encodings() -> None:
    """A file or a pipe gets UTF-8, where Windows would give it a code page that has no Greek."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    # The matrices here are small, and threads of linear algebra only get in the way of the solver's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing SymPy and Numba makes millions of objects that live for good; looking through them is wasted time.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    logging.getLogger("epidyn").addHandler(logging.StreamHandler())
    _progress.wanted.set(True)
    _set_encodings()
    try:
        app(prog_name="epidyn")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            _fail("Stopped. No file was changed halfway.", INTERRUPTED)
        raise
    except EpidynError as error:
        _fail(f"Error: {error}", BAD_INPUT if isinstance(error, InputError) else NOT_COMPLETED)
    except MemoryError:
        _fail("Error: there is not enough memory. Ask for fewer times or draws.", NOT_COMPLETED)
    except RecursionError:
        _fail("Error: the model's expressions are nested too deeply. Write them flatter.", BAD_INPUT)
    except Exception as error:
        if os.environ.get("EPIDYN_DEBUG"):
            raise
        message = f"Error: the computation failed unexpectedly ({type(error).__name__}: {error})."
        _fail(f"{message}\nThis is a fault in epidyn. Set EPIDYN_DEBUG=1 to see where it arose.", NOT_COMPLETED)
