"""What all figures share: the look, the colours, labels that stay text, and reproducible files."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from f2age.core.errors import InputError
from f2age.core.files import PathLike, atomic

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MORE_COLOURS = ["#882255", "#999933", "#332288", "#8C564B", "#44AA99", "#AA4499"]
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1))]
GREY = "#777777"
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.hashsalt": "f2age",
}
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the project's style. It is a decorator too: `@styled()`."""
    with matplotlib.rc_context(STYLE):
        yield


def panels(rows: int, columns: int, *, width: float = 3.0, height: float = 2.7) -> tuple[Figure, np.ndarray]:
    """A figure with a two-dimensional array of axes, each of the given size in inches."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def line_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A colour for each name by its place in the list, and new dashes each time the colours run out."""
    colours = COLOURS + _MORE_COLOURS
    return {
        name: {"color": colours[at % len(colours)], "linestyle": _DASHES[at // len(colours) % len(_DASHES)]}
        for at, name in enumerate(names)
    }


def as_text(label: object, most: int = 40) -> str:
    """A user's label, shortened, which matplotlib neither reads as a formula nor hides from a legend."""
    text = " ".join(str(label).split())
    if len(text) > most:
        text = f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def figure_bytes(figure: Figure, kind: str = "png", dpi: int | None = None) -> bytes:
    buffer = io.BytesIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The tables beside it hold the label.
        engine = figure.get_layout_engine()
        if engine is not None:  # savefig would draw everything twice to do this.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED[kind])
        figure.set_layout_engine(engine)
    return buffer.getvalue()


def require_figure_path(path: PathLike, force: bool) -> None:
    if Path(path).suffix[1:].lower() not in _UNDATED:
        raise InputError(f"{path} names no kind of figure. End the name with .png, .pdf or .svg.")
    if not Path(path).parent.is_dir():
        raise InputError(f"There is no folder {Path(path).parent}. Make it, or name another file.")
    if Path(path).exists() and not force:
        raise InputError(f"{path} exists. Name another file with -o, or add --force.")


def save_figure(figure: Figure, path: PathLike, dpi: int | None = None) -> None:
    """Write a PNG, PDF or SVG file, by its name's ending."""
    require_figure_path(path, force=True)
    data = figure_bytes(figure, Path(path).suffix[1:].lower(), dpi)
    with atomic(path) as temporary:
        temporary.write_bytes(data)
