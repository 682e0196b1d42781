"""The `metaopt` command."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from metaopt._cli.bench import bench
from metaopt._cli.catalogue import example, list_offers
from metaopt._cli.fit import fit
from metaopt._cli.new_plugin import new_plugin
from metaopt._cli.run import run
from metaopt._cli.show import show
from metaopt._cli.terminal import guarded
from metaopt._version import __version__

COMMANDS: dict[str, Callable[..., None]] = {
    "fit": fit,
    "run": run,
    "example": example,
    "list": list_offers,
    "new-plugin": new_plugin,
    "show": show,
    "bench": bench,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: 0 on success, 1 if the run failed, 2 for bad input."""
    application()(args=arguments, prog_name="metaopt")


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    for name, command in COMMANDS.items():
        app.command(name)(guarded(command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"metaopt {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Global optimization and parameter estimation with no starting guess.

    To see it work: metaopt run --example low-yaw
    """
