"""Parts of the genome that users name: BED files and --region."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.intervals import LAST_POSITION, NOWHERE, Intervals
from f2age.io.names import match_contig
from f2age.io.text import looks_numeric, read_table

BedSource: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True)
class Regions:
    """Intervals by contig. A contig is found with or without its 'chr' prefix."""

    source: str
    by_contig: dict[str, Intervals]

    @classmethod
    def gather(
        cls, source: str, contigs: Sequence[str] | np.ndarray, starts: np.ndarray, stops: np.ndarray
    ) -> "Regions":
        rows = pd.Series(starts).groupby(np.asarray(contigs, object), sort=False).indices
        return cls(source, {str(name): Intervals.union(starts[at], stops[at]) for name, at in rows.items()})

    def __contains__(self, contig: str) -> bool:
        return match_contig(contig, self.by_contig) is not None

    def __getitem__(self, contig: str) -> Intervals:
        return self.by_contig.get(match_contig(contig, self.by_contig) or contig, NOWHERE)


def read_bed(source: BedSource) -> Regions:
    """A BED file, or a table of contig, start and end. Either counts from 0; the result is in VCF positions."""
    if isinstance(source, pd.DataFrame):
        if not {"contig", "start", "end"} <= set(source.columns):
            raise InputError(f"A mask table needs the columns contig, start and end. It has {listing(source)}.")
        starts, stops = source["start"].to_numpy(np.int64), source["end"].to_numpy(np.int64)
        return Regions.gather("the mask table", source["contig"].astype(str).to_numpy(), starts + 1, stops + 1)
    table = read_table(source, spaces_split=True)
    table = table[~np.isin(table.texts(0), ["track", "browser"])]
    if len(table) == 0:
        raise InputError(f"{source} has no intervals. Check that this is the right file, and whole.")

    def is_data(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        return len(cells) > 1 and (looks_numeric(cells[1]) or (len(cells) == 3 and looks_numeric(cells[2])))

    _, rows = table.body(is_data)
    starts, stops = rows.numbers(1, whole=True), rows.numbers(2, whole=True)
    rows.require(
        (starts >= 0) & (stops >= 0) & (stops < LAST_POSITION),
        "is not a contig, a start and an end in whole bases. Correct or delete the line.",
    )
    rows.require(stops >= starts, "ends before it starts. Correct or delete the line.")
    return Regions.gather(str(source), rows.texts(0), starts.astype(np.int64) + 1, stops.astype(np.int64) + 1)


def parse_regions(texts: Sequence[str], contigs: Sequence[str] = ()) -> Regions:
    """CONTIG, CONTIG:POSITION, CONTIG:FIRST- or CONTIG:FIRST-LAST, inclusive, as in bcftools.

    A text that is the name of one of `contigs` means that contig, whatever it holds.
    """
    names, starts, stops = [], [], []
    for text in texts:
        name, first, last = text, 0, LAST_POSITION - 1
        if ":" in text and text not in contigs:
            name, _, place = text.rpartition(":")
            found = re.fullmatch(r"([0-9]{1,12})(-([0-9]{1,12})?)?", re.sub("[,_ ]", "", place))
            if found:
                first = int(found[1])
                last = int(found[3]) if found[3] else last if found[2] else first
            if not found or not name or last < first:
                raise InputError(f"--region {text!r} is not a region. Write such as 20 or 20:1000000-4000000.")
        names.append(name)
        starts.append(first)
        stops.append(last + 1)
    return Regions.gather("--region", names, np.array(starts), np.array(stops))
