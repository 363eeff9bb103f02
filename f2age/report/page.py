"""A page that needs no other file, runs no script, and shows whatever it is given as text."""

import base64
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from f2age.core.files import PathLike, atomic
from f2age.report.wording import number

_PIXELS_SHOWN = 0.8  # of a figure's own, so that its labels are about as large as the page's small print
_LETTER_REM, _PADDING_REM = 0.54, 1.0  # of a table's cell, in the widest of the usual fonts


class Page:
    """Add sections and their contents in order, then `write`. The page's top links to each section."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []

    def section(self, title: str) -> None:
        self._add("section", title=title)

    def heading(self, title: str) -> None:
        self._add("heading", title=title)

    def text(self, text: str, *, small: bool = False) -> None:
        self._add("text", text=text, small=small)

    def bullets(self, texts: Sequence[str], *, warning: bool = False) -> None:
        if texts:
            self._add("bullets", texts=texts, warning=warning)

    def headline(self, values: Mapping[str, Any]) -> None:
        """A row of large numbers, each above its label."""
        self._add("headline", cards=[(label, number(value)) for label, value in values.items()])

    def table(self, table: pd.DataFrame, title: str, caption: str = "", *, marks: pd.DataFrame | None = None) -> None:
        """The table without its index. `marks` has its shape, and gives each cell "" or a class of page.css:
        own, few, faint, good, doubtful or bad. On a page too narrow for its longest words, each row becomes a list.
        """
        numeric = [pd.api.types.is_numeric_dtype(column) for _, column in table.items()]
        cells = [[number(value) for value in row] for row in table.itertuples(index=False)]
        classes = [[""] * len(numeric)] * len(table) if marks is None else marks.to_numpy().tolist()
        columns = zip(map(str, table.columns), *cells, strict=True)
        letters = sum(max(len(word) for text in column for word in text.split(" ")) for column in columns)
        self._add(
            "table",
            width=round(_LETTER_REM * letters + _PADDING_REM * len(numeric)),
            title=title,
            caption=caption,
            header=list(zip(map(str, table.columns), numeric, strict=True)),
            rows=[list(zip(*row, numeric, strict=True)) for row in zip(cells, classes, strict=True)],
        )

    def figure(self, png: bytes, title: str, caption: str) -> None:
        """`png` comes from `plots.style.figure_bytes`, or from a file."""
        width = round(struct.unpack(">I", png[16:20])[0] * _PIXELS_SHOWN)
        self._add("figure", image=base64.b64encode(png).decode(), width=width, title=title, caption=caption)

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added inside is hidden until the reader clicks on the title."""
        self._add("fold", title=title)
        yield
        self._add("unfold")

    def write(self, path: PathLike) -> None:
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        )
        html = environment.get_template("page.html").render(
            title=self._title, subtitle=self._subtitle, blocks=self._blocks
        )
        with atomic(path) as temporary:
            temporary.write_text(html, encoding="utf-8")

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, "anchor": f"part{len(self._blocks)}", **content})
