"""The ``pyrecon`` command."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from pyrecon.cli.axis import axis
from pyrecon.cli.compare import compare
from pyrecon.cli.convert import convert
from pyrecon.cli.demo import demo
from pyrecon.cli.evaluate import evaluate
from pyrecon.cli.flythrough import flythrough
from pyrecon.cli.info import info
from pyrecon.cli.reconstruct import reconstruct
from pyrecon.cli.reproduce import reproduce
from pyrecon.cli.segment import segment
from pyrecon.cli.simulate import simulate
from pyrecon.cli.study import study
from pyrecon.cli.sweep import sweep
from pyrecon.io.tables import printable

__all__ = ["main"]


@contextmanager
def _terminated_as_interrupted() -> Iterator[None]:
    """Batch systems stop a job with SIGTERM. It then keeps what it would at Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class _Commands(click.Group):
    """Ends bad input with one message and status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), _terminated_as_interrupted():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, TypeError, OSError, ImportError) as error:
            message, status = f"Error: {printable(error)}", 2
        except MemoryError as error:
            message, status = f"Error: there is not enough memory. {error}", 2
        except KeyboardInterrupt:
            message, status = "Interrupted.", 130
        click.echo(message, err=True)
        sys.exit(status)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    click.echo(f"Warning: {printable(message)}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pyrecon-tomography", prog_name="pyrecon")
def main() -> None:
    """Fast tomographic reconstruction on ordinary CPUs. Angles are in degrees, lengths in mm."""


for _command in (
    axis,
    compare,
    convert,
    demo,
    evaluate,
    flythrough,
    info,
    reconstruct,
    reproduce,
    segment,
    simulate,
    study,
    sweep,
):
    main.add_command(_command)
