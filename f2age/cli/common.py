"""What commands share: some options, and one message with no traceback for bad input."""

import errno
import warnings
from typing import Any

import click

from f2age.core.errors import InputError

OUTPUT = click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
FORCE = click.option("--force", is_flag=True, help="Replace an earlier result in that folder.")
THREADS = click.option("--threads", type=int, metavar="N", help="[default: all that this job may use]")
NO_REPORT = click.option("--no-report", is_flag=True, help="Skip report.html and the figures.")
POPULATION_COLUMN = click.option(
    "--population-column", metavar="COLUMN", help="The heading or number of the populations' column in that file."
)
GENERATION_TIME = click.option(
    "--generation-time", type=float, metavar="YEARS", help="Add years to the summaries, the report and alleles.tsv."
)
_NO_MEMORY = (
    "The memory ran out. Give the job more, or lower --memory or --threads where the command has them, and run it "
    "again."
)


class Group(click.Group):
    """A group of commands that prints an InputError, or the system's refusal, as one message."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["context_settings"] = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
        super().__init__(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
                return super().invoke(ctx)
        except MemoryError:
            raise click.ClickException(_NO_MEMORY) from None
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            if error.errno == errno.ENOMEM:
                raise click.ClickException(_NO_MEMORY) from None
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(
                f"{place}{error.strerror or error}. Check the path, its permissions and the free disk space, "
                "then run the command again."
            ) from None
