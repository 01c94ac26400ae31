"""The `ipea` command."""

import sys

import typer

from app.cli import access, serving
from ipea.errors import InputError, IpeaError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.add_typer(serving.commands)
cli.add_typer(access.keys, name="keys")
cli.add_typer(access.projects, name="projects")


def main() -> None:
    try:
        cli(prog_name="ipea")
    except IpeaError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
