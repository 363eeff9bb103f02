"""What `f2age plot --variant` needs for an allele that is not a doubleton: its carriers' shared stretches."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.errors import InputError
from f2age.core.settings import MOST_COPIES
from f2age.models.refined.alleles.pairs import Copies, choose_pairs, find_ends
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.model import RefinedModel
from f2age.report.figures.allele import Stretch

_MARGIN = 0.1  # of the longest stretch, shown on each side
_SINGLETONS_SHOWN = 8  # on each side of a singleton


def shared_stretches(cohort: Cohort, model: RefinedModel, allele: pd.Series) -> tuple[list[Stretch], tuple[int, int]]:
    """A stretch for each copy, the longest first, and the window that shows them. The cohort has only its contig."""
    contig, position, copies = cohort.contigs[0], int(allele["position"]), _copies(cohort, allele)
    landscape = Landscape.of(contig, model.fit(cohort).parameters[contig.name])
    pairs = find_ends(landscape, copies, *choose_pairs(copies, copies.counts**2))
    offsets, values = contig.sequence["singleton_offsets"], contig.sequence["singleton_values"]
    apart = np.isin(copies.samples, allele["_second_origin"]) & pd.notna(allele["second_origin"])
    stretches = []
    for copy, sample in enumerate(copies.samples):
        ends, longest, typical = pairs.trimmed[(pairs.copies == copy).any(axis=1)], None, None
        if len(ends):
            longest, typical = (ends[:, 0].min(), ends[:, 1].max()), tuple(np.median(ends, axis=0))
        singletons = values[offsets[sample] : offsets[sample + 1]]
        stretches.append(Stretch(cohort.samples[sample], longest, typical, apart[copy], singletons))
    stretches.sort(key=lambda one: (one.second_origin, -np.ptp(one.typical or 0), one.carrier))
    start, stop = _window(stretches, position)
    return [
        one._replace(singletons=one.singletons[one.singletons.clip(start, stop) == one.singletons]) for one in stretches
    ], (start, stop)


def _copies(cohort: Cohort, allele: pd.Series) -> Copies:
    def here(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
        return with_copies(1, MOST_COPIES)(contig, sites) & (sites["position"].to_numpy() == allele["position"])

    for (batch,) in variant_batches(cohort, here, 1):
        copies = Copies.of(batch)
        if np.array_equal(np.sort(copies.samples), allele["_carriers"]):
            return copies
    raise InputError(
        f"These genotypes have no allele with the same carriers at position {allele['position']:,.0f}. Give the "
        "run's own files with --genotypes."
    )


def _window(stretches: Sequence[Stretch], position: int) -> tuple[int, int]:
    places = [end for one in stretches for end in one.longest or ()]
    if not places:
        singletons = stretches[0].singletons
        at = int(np.searchsorted(singletons, position))
        places = singletons[max(at - _SINGLETONS_SHOWN, 0) : at + _SINGLETONS_SHOWN + 1].tolist()
    left, right = min([*places, position]), max([*places, position])
    margin = max(int(_MARGIN * (right - left)), 2_000)
    return max(left - margin, 0), right + margin
