"""The program: its commands, and how it ends."""

import functools
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

import tetradlogit as tl
from tetradlogit.cli import explore, studies
from tetradlogit.cli.console import tell
from tetradlogit.cli.fit import fit
from tetradlogit.cli.options import with_option_groups
from tetradlogit.errors import command_line

BAD_INPUT, SEPARATION = 1, 3
_PLAIN: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": "rich", "pretty_exceptions_enable": False}

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    **_PLAIN,
)
replicate = typer.Typer(help="Reproduce the paper of Muris, Pakel and Zhang.", **_PLAIN)
_COMMANDS: dict[typer.Typer, list[Callable[..., None]]] = {
    app: [fit, explore.describe, explore.compare, explore.tetrads, studies.simulate],
    replicate: [studies.simulations, studies.friendship],
}
for group, commands in _COMMANDS.items():
    for command in commands:
        group.command()(with_option_groups(command))
app.add_typer(replicate, name="replicate")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"tetradlogit {tl.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Ordered logit on networks, with sender and receiver fixed effects.

    \b
    Examples:
      tetradlogit describe ratings.csv
      tetradlogit fit ratings.csv --nodes students.csv --formula "rating ~ same(gender)"
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
        if not sys.stdout.isatty():  # Windows would write its code page, and other ends of lines than --out does.
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    with warnings.catch_warnings(), command_line():
        warnings.simplefilter("always", tl.TetradLogitWarning)
        tell_once = functools.cache(tell)  # Several tables of one fit may raise the same warning.
        warnings.showwarning = lambda message, *place, **more: tell_once("warning", str(message))
        try:
            # On Windows typer would expand *, ~ and $name in every argument, even in quotes.
            app(prog_name="tetradlogit", windows_expand_args=False)
        except tl.TetradLogitError as error:
            tell("error", error)
            sys.exit(SEPARATION if isinstance(error, tl.SeparationError) else BAD_INPUT)
        except MemoryError:
            tell("error", "Memory ran out. Use fewer terms or nodes, or a machine with more memory.")
            sys.exit(BAD_INPUT)
        except BrokenPipeError:  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
