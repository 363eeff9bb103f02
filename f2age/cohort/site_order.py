"""Sites must come sorted, and all those at one position must be screened together, wherever a file is cut."""

import numpy as np

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import GenotypeChunk

_SORT = "Sort the file, for example with bcftools sort, and give no part of a contig twice."


def position_edges(chunk: GenotypeChunk, label: str) -> tuple[int, int]:
    """Check the order within each contig. Returns where the first position stops, and where the last starts."""
    steps = np.diff(chunk.positions)
    steps[[start - 1 for _, start, _ in chunk.runs[1:]]] = 1
    if len(backwards := np.flatnonzero(steps < 0)):
        row = backwards[0]
        raise InputError(f"{label}, record {chunk.place(row + 1)}: it follows position {chunk.positions[row]}. {_SORT}")
    changes = np.flatnonzero(steps) + 1
    return (int(changes[0]), int(changes[-1])) if len(changes) else (len(chunk), 0)


class Order:
    """Checks the order of runs of sites, each of which is sorted and on one contig."""

    def __init__(self) -> None:
        self._contig, self._position = "", 0
        self._files: dict[str, object] = {}  # the last in which each contig was seen

    def check(self, contig: str, first: int, last: int, label: str, file: object) -> None:
        """`file` tells the files apart, since one may be given twice."""
        problem = ""
        if contig == self._contig and first < self._position:
            problem = f"it follows position {self._position}"
        elif contig != self._contig and contig in self._files:
            problem = f"contig {contig} comes again after another"
        if problem and self._files[contig] is file:
            raise InputError(f"{label}, record {contig}:{first}: {problem}. {_SORT}")
        if problem:
            raise InputError(
                f"{label}, record {contig}:{first}: an earlier file has records on this part of contig {contig} too. "
                "Merge files that overlap, as those of SNPs and of indels do, with `bcftools concat --allow-overlaps` "
                "(-a) after indexing them, and give no part of a contig twice."
            )
        self._contig, self._position, self._files[contig] = contig, last, file
