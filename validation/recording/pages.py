"""Fill the README and the page on accuracy, and draw that page's pictures, from the stored tables."""

import re
import tempfile
from pathlib import Path

import pandas as pd
from PIL import Image, PngImagePlugin

from f2age.core.errors import InputError
from f2age.core.files import atomic, digest

from ..report.figure_files import write_plot
from ..scoring import leaderboard
from ..scoring.grading import POOLED
from ..studies.scorecard.figures import PLOTS
from . import tables
from .passages import passages

PAGES = (Path("README.md"), Path("docs/accuracy.md"))
FIGURES = Path("docs/figures")
_PASSAGE = re.compile(r"(<!-- measured: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_DRAWN_FROM = "Table"  # The key under which a picture holds the digest of its table.


def require_clone(clone: Path) -> None:
    if absent := [path for path in (*PAGES, tables.LEADERBOARD) if not (clone / path).is_file()]:
        raise InputError(f"There is no {clone / absent[0]}. Run f2validate record in a clone of f2age.")


def fill(clone: Path) -> None:
    stored = tables.read(clone)
    for page, text in _filled(clone, stored).items():
        with atomic(clone / page) as temporary:
            temporary.write_text(text, "utf-8")
    for name, (table_name, table) in _pictures(stored).items():
        plot = next(plot for plot in PLOTS if plot.name == name)
        with tempfile.TemporaryDirectory() as scratch:
            write_plot(plot, {table_name: table}, Path(scratch), footer="", dpi=130)
            notes = PngImagePlugin.PngInfo()
            notes.add_text(_DRAWN_FROM, _digest(table))
            with Image.open(Path(scratch, f"{name}.png")) as image, atomic(clone / FIGURES / f"{name}.png") as file:
                image.save(file, "png", pnginfo=notes, optimize=True)


def outdated(clone: Path) -> list[Path]:
    """The pages and pictures that disagree with the stored tables."""
    stored = tables.read(clone)
    found = [page for page, text in _filled(clone, stored).items() if text != (clone / page).read_text("utf-8")]
    for name, (_, table) in _pictures(stored).items():
        with Image.open(clone / FIGURES / f"{name}.png") as image:
            found += [FIGURES / f"{name}.png"] * (image.info.get(_DRAWN_FROM) != _digest(table))
    return found


def _filled(clone: Path, stored: tables.Stored) -> dict[Path, str]:
    """Each page's text. Every passage must stand once, so that no miss can be dropped by deleting its table."""
    made, texts = passages(stored), {page: (clone / page).read_text("utf-8") for page in PAGES}
    marked = sorted(match[2] for text in texts.values() for match in _PASSAGE.finditer(text))
    if marked != sorted(made):
        raise InputError(f"The pages must mark each of {', '.join(made)} once, as <!-- measured: NAME -->.")
    return {
        page: _PASSAGE.sub(lambda match: f"{match[1]}\n{made[match[2]]}\n\n{match[3]}", text)
        for page, text in texts.items()
    }


def _pictures(stored: tables.Stored) -> dict[str, tuple[str, pd.DataFrame]]:
    """The scorecard's plots that the manual shows, each with the name and the rows of its table."""
    board = pd.concat(leaderboard.ranked(rows) for _, rows in stored.errors.groupby(level="case", sort=False))
    card = stored.scorecard
    return {
        "leaderboard": ("leaderboard", board),
        "scorecard_strata": ("scorecard", card[card["case"].str.startswith(POOLED) & card["estimator"].eq("refined")]),
    }


def _digest(table: pd.DataFrame) -> str:
    return digest(table.to_csv(index=False, float_format="%.3f"))
