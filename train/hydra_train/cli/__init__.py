"""The `hydra-env` command. Commands import what they need when they run, so `--help` is quick."""

import io
import os
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

import hydra_env
from hydra_env.errors import InputError, raise_if_interrupted, users_frames
from hydra_train.cli import (
    experiments,
    explaining,
    grading,
    matches,
    options,
    ratios,
    solving,
    training,
)
from hydra_train.reports.tables import printable

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hydra-env {hydra_env.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact environments for the Hydra game and generalized k-server."""


app.command("train")(training.train)
app.add_typer(matches.evaluate, name="evaluate")
app.command("grade")(grading.grade)
app.command("tasks")(grading.tasks)
app.command("explain")(explaining.explain)
app.command("play")(explaining.play)
app.command("solve")(solving.solve)
app.command("verify")(ratios.verify)
app.command("compare")(experiments.compare)
app.command("render")(matches.render)
app.command("reproduce")(experiments.reproduce)
app.command("sweep")(experiments.sweep)
app.command("list")(matches.list_names)


def main(arguments: Sequence[str] | None = None) -> int:
    """Bad input gives the exit code 2, and one line. A policy that raises or exits gives 1."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in sys.stdout, sys.stderr:  # a name that the encoding lacks is spelled out
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # For "package.module:Class". It goes last, so that the user's files shadow nothing.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        options.check_digits(arguments)
        options.check_repeats(typer.main.get_command(app), arguments)
        return app(arguments or ["--help"], "hydra-env", standalone_mode=False) or 0
    except SystemExit as error:
        if not (frames := users_frames(error)):
            raise
        traceback.print_exception(type(error), error, frames)
        print("error: the policy called exit, so there is no result", file=sys.stderr)
        return 1
    except Exception as error:
        raise_if_interrupted(error)
        if not isinstance(error, InputError) and (frames := users_frames(error)):
            traceback.print_exception(type(error), error, frames)
            return 1
        if hasattr(error, "format_message"):  # Typer's releases keep these in different modules
            message = " ".join(error.format_message().split())
            if arguments[0] == "evaluate" and not {"hydra", "kserver"} & set(arguments[1:2]):
                message += " (name the game first: evaluate hydra, or evaluate kserver)"
        elif isinstance(error, InputError | OSError):
            message = str(error)
        else:
            raise
    print(f"error: {printable(message)}", file=sys.stderr)
    return 2
