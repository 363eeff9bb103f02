"""What ends a shared haplotype in these calls, given the refined model's estimates of genotype errors.

An IBS0 site is one where a pair are opposite homozygotes. Wrong ones cluster, so an IBS0 site and those in the next
few thousand bases count as one run. Sites in unreliable windows are ignored.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.pair_scans import marker_mask
from f2age.cohort.sample_order import sample_ranks
from f2age.core.intervals import NOWHERE, Intervals
from f2age.models.refined.audit import audit_calls, run_length
from f2age.models.refined.background import fit_background, tally
from f2age.models.refined.constants import Constants

_IBS0_IN_WINDOW = 5  # for unrelated samples: about 100 markers among 100 humans
_CONSTANTS = Constants()


@dataclass(frozen=True)
class Ibs0Runs:
    window: int  # markers, within which one run confirms another
    run: int  # bases that a run lasts
    error_rates: np.ndarray  # by sample
    exposure: float  # wrong IBS0 runs per marker on a shared haplotype, at an error rate of 1
    markers_per_morgan: float
    unreliable: Mapping[str, Intervals]  # by contig

    def trusted(self, contig: Contig) -> np.ndarray:
        """A bit for each marker."""
        return marker_mask(~self.unreliable.get(contig.name, NOWHERE).contains(contig.markers["marker_positions"]))


def beyond_runs(positions: np.ndarray, run: int) -> np.ndarray:
    """The first marker past a run that starts at each: a row for going leftwards, and one for rightwards."""
    return np.stack(
        [np.searchsorted(positions, positions - run) - 1, np.searchsorted(positions, positions + run, "right")]
    )


def fit_ibs0_runs(cohort: Cohort, mutation_rate: float) -> Ibs0Runs:
    contigs, markers, expected_ibs0, exposure = cohort.contigs, 0, 0.0, 0.0
    for contig in contigs:
        frequency = contig.markers["marker_counts"] / (2 * contig.markers["marker_called"])
        markers += len(frequency)
        expected_ibs0 += float(np.sum(2 * (frequency * (1 - frequency)) ** 2))
        exposure += float(np.sum(frequency * (1 - frequency)))
    tallies = cohort.each_contig(lambda contig: tally(contig, _CONSTANTS))
    external = fit_background(tallies, mutation_rate, 1.0, _CONSTANTS).external
    usual = np.full(len(cohort.samples), _CONSTANTS.usual_error_rate)
    audit = audit_calls(contigs, sample_ranks(contigs), mutation_rate, external, usual, _CONSTANTS)
    morgans = sum(np.sum(c.morgans(c.segments.stops) - c.morgans(c.segments.starts)) for c in contigs)
    return Ibs0Runs(
        window=round(_IBS0_IN_WINDOW * markers / expected_ibs0) if markers else 1,
        run=round(run_length(expected_ibs0, sum(contig.segments.bases for contig in contigs), _CONSTANTS)),
        error_rates=audit.error_rates,
        exposure=exposure / max(markers, 1),
        markers_per_morgan=markers / morgans,
        unreliable={
            str(name): Intervals.union(rows["start"] + 1, rows["end"] + 1)
            for name, rows in audit.windows.groupby("contig")
        },
    )
