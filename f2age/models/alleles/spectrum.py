"""The folded spectrum, and the time scale that it gives each count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Contig
from f2age.core.intervals import Intervals

_SITES_AT_ONCE = 2**16
_STEP_WIDTH, _STEP_SCORE = 5, 2.5  # counts, and standard deviations
_MOST_STEPPED, _MOST_FILTERED = 25, 10  # counts
_KNOTS = 120


class Spectrum(NamedTuple):
    variants: np.ndarray  # by copies of the minor allele, from 0
    bases: float

    @classmethod
    def of(cls, contig: Contig, seen: Intervals) -> "Spectrum":
        store, variants = contig.sequence, np.zeros(contig.num_chromosomes // 2 + 1)
        for kind in ("list", "marker"):
            counts, positions = store[f"{kind}_counts"], store[f"{kind}_positions"]
            for part in (slice(at, at + _SITES_AT_ONCE) for at in range(0, len(counts), _SITES_AT_ONCE)):
                variants += np.bincount(counts[part][seen.contains(positions[part])], minlength=len(variants))
        return cls(variants, seen.bases)

    @classmethod
    def total(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        return cls(np.sum([part.variants for part in parts], axis=0), sum(part.bases for part in parts))

    def scales(self, chromosomes: int, mutation_rate: float, singleton_power: float) -> tuple[np.ndarray, np.ndarray]:
        """Counts from 1 to N, and at each the copies of all alleles with up to so many, over N mu L.

        At constant size that is 4 Ne k / N generations. Beyond N / 2 it is in proportion to k.
        """
        copies = self.variants * np.arange(len(self.variants))
        copies[1] = max(copies[1] / singleton_power, copies[2:3].sum() / 2)  # More are lost than any history explains.
        half = len(copies) - 1
        counts = np.unique(np.geomspace(1, half, _KNOTS).round().astype(int))
        sums = np.maximum(np.cumsum(copies)[counts], copies.sum() * counts / half / 20 + 1)
        scales = sums / (chromosomes * mutation_rate * max(self.bases, 1))
        return np.append(counts, chromosomes), np.append(scales, scales[-1] * chromosomes / half)

    def filtered_below(self) -> int:
        """The count below which variants seem to have been lost, or 1. In any history, rarer ones are more numerous.

        Either the lowest counts are scarcer than later ones, or the spectrum steps up, as after a partial filter.
        Variants come in linked clusters, which are larger the commoner.
        """
        counts = self.variants[1 : _MOST_FILTERED + 2]
        later = np.maximum.accumulate(counts[::-1])[::-1]
        least = max(1 + int(np.argmax(counts + 3 * np.sqrt(later) >= later)), 1 if counts[0] else 2)
        sums, last = np.cumsum(self.variants), np.arange(1, min((len(self.variants) - 1) // 2, _MOST_STEPPED) + 1)
        widths = np.minimum((last + 1) // 2, _STEP_WIDTH)
        below, above = sums[last] - sums[last - widths], sums[last + widths] - sums[last]
        scores = (above - below) / np.sqrt(last * (above + below) + 1)
        return max(least, int(last[scores.argmax()]) + 1 if scores.max(initial=0) > _STEP_SCORE else 1)
