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


@contextmanager
def compiling_notice(show: bool) -> Iterator[None]:
    """Say once that kernels are being compiled, if any is."""
    if not (show and sys.stderr.isatty()):
        yield
        return
    from numba.core import event
    from tqdm import tqdm

    notices = ["Compiling for this processor, which takes about 15 seconds. Later runs use the cached code."]

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            while notices:
                tqdm.write(notices.pop(), sys.stderr)

        def on_end(self, event: Any) -> None:
            """Nothing is said then."""

    with event.install_listener("numba:compile", Listener()):
        yield
