"""What every command shares: one message, and no traceback, for bad input."""

from typing import Any

import click

from f2age.errors import InputError


class Group(click.Group):
    """A group of commands that prints an InputError, or the system's refusal, as one message."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["context_settings"] = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
        super().__init__(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(
                f"{place}{error.strerror or error}. Check the path, its permissions and the free disk space, "
                "then run the command again."
            ) from None
