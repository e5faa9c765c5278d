"""The command group, and the one place where errors and warnings become single lines."""

import importlib
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from comp_env._support.checks import MissingExtraError
from comp_env._support.imports import describe_error
from comp_env._support.startup import raise_on_ctrl_c
from comp_env._support.version import __version__

_COMMANDS = ("evaluate", "study", "paper", "train", "leaderboard", "inspect", "watch", "bench")
_COMPARING = ("evaluate", "study", "paper", "leaderboard")  # the others have a module each
_HELP = {"help_option_names": ["-h", "--help"], "show_default": True}


class _LazyGroup(click.Group):
    """Imports a command only when it is asked for, which keeps start-up short."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = f"comp_env.cli.{'comparing' if cmd_name in _COMPARING else cmd_name}"
        command: click.Command = getattr(importlib.import_module(module), f"{cmd_name}_command")
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SystemExit as error:  # its status might be 0, with nothing done
            raise ValueError(f"Your code ended the command: {describe_error(error)}") from error


@click.group(cls=_LazyGroup, context_settings=_HELP)
@click.version_option(__version__, prog_name="comp-env")
def app() -> None:
    """Base-station clustering in downlink CoMP: evaluate, study and train schedulers."""
    raise_on_ctrl_c()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `comp-env`. Bad input ends in one line on standard error and a non-zero exit."""
    # As under `python -m`, so that module:function finds the user's own files.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe cannot encode a label like β
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            status = app.main(
                arguments, prog_name="comp-env", standalone_mode=False, windows_expand_args=False
            )
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(error.exit_code)
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except click.Abort:
            _fail("Interrupted.", 130)
        except (ValueError, OSError, MissingExtraError) as error:
            _fail(str(error), 1)
    if status:
        sys.exit(status)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {' '.join(message.splitlines())}", err=True)
    sys.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)
