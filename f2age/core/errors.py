"""The one exception that bad input raises, and the wording of messages."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the remedy."""


class SystemWarning(RuntimeWarning):
    """The machine lacks something that the work can go on without. It is no part of a result."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message: all of a short list, or the first of a long one and a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Such as '1 interval' and '1,200 intervals'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
