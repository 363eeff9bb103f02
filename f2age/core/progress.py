"""Progress bars, which show only when asked for and only on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol


class Advance(Protocol):
    def __call__(self, amount: int, /) -> Any: ...


def ignore(amount: int, /) -> None:
    """Stands in for a bar that is not shown."""


@contextmanager
def progress_bar(show: bool, label: str, unit: str, total: int | None = None) -> Iterator[Advance]:
    """Yield a function that moves the bar on by some units."""
    if not (show and sys.stderr.isatty()):
        yield ignore
        return
    from tqdm import tqdm

    with tqdm(desc=label, unit=f" {unit}", total=total, unit_scale=True, leave=False) as bar:
        yield bar.update
