"""Counts that show how the calls were made: how sites cluster, where calls are missing, and runs of homozygosity."""

from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.pair_scans import marker_mask, tally_block
from f2age.cohort.store import BLOCK

CLOSE = (10, 100)  # bases between two sites: further than one mutation reaches, and within an exon or a RAD locus
_MOST_CONTIGS, _MOST_SITES = 50, 2**17  # These are enough to judge by. The sites are of each kind, on each contig.
_EMPTY_SPACINGS = 15  # A stretch this many times the median distance between sites has no data.
_RUN_MORGANS, _RUN_BLOCKS = 0.01, 2  # A window has at least both.
_RUN_HETEROZYGOSITY = 0.1  # of the cohort's there


def site_patterns(cohort: Cohort) -> pd.DataFrame:
    """A row for each of the contigs with most sites."""
    contigs = sorted(cohort.contigs, key=lambda one: (-one.sequence.facts["sites"]["used"], one.label))
    return pd.DataFrame(
        {"contig": one.label, **_spacing(one), **_missing(one), **_homozygous_runs(one)}
        for one in contigs[:_MOST_CONTIGS]
    )


def _spacing(contig: Contig) -> dict[str, Any]:
    """Distances are in callable bases, so that a mask which explains the clusters removes them."""
    kinds = [contig.sequence[name][:_MOST_SITES] for name in ("list_positions", "marker_positions")]
    positions = np.sort(np.concatenate(kinds))
    positions = positions[np.diff(positions, prepend=-1) > 0]
    positions = positions[positions <= min((own[-1] for own in kinds if len(own) == _MOST_SITES), default=np.inf)]
    places = contig.callable.bases_before(positions[contig.callable.contains(positions)])
    steps, bases = np.diff(places), int(np.ptp(places)) if len(places) else 0
    near, far = (np.searchsorted(places, places + distance, "right").sum() for distance in CLOSE)
    return {
        "bases": bases,
        "close_pairs": int(far - near),
        "close_pairs_expected": len(places) * len(steps) * (CLOSE[1] - CLOSE[0]) / max(bases, 1),
        "empty_bases": int(steps[steps > _EMPTY_SPACINGS * np.median(steps)].sum()) if len(steps) else 0,
    }


def _missing(contig: Contig) -> dict[str, Any]:
    called, min_call_rate = contig.sequence["marker_called"][:_MOST_SITES], contig.sequence.facts["min_call_rate"]
    return {
        "markers": len(called),
        "markers_low_call_rate": int((called < min_call_rate * contig.num_samples - 1e-9).sum()),
        "marker_missing": int((contig.num_samples - called).sum()),
    }


def _homozygous_runs(contig: Contig) -> dict[str, Any]:
    """Windows of whole blocks of markers, and for each sample those in which it has next to no heterozygotes."""
    whole = min(contig.sequence.size("marker_positions"), _MOST_SITES) // BLOCK * (contig.stretch.haploid is None)
    ends = contig.morgans(contig.sequence["marker_positions"][: whole * BLOCK].reshape(whole, BLOCK)[:, [0, -1]])
    runs, windows, start = np.zeros(contig.num_samples, np.int64), 0, 0
    while start < whole:
        stop = max(int(np.searchsorted(ends[:, 1], ends[start, 0] + _RUN_MORGANS)) + 1, start + _RUN_BLOCKS)
        if stop > whole:
            break
        heterozygous, _, missing = calls = np.zeros((3, contig.num_samples), np.int64)
        for block in contig.sequence.planes[start:stop]:
            tally_block(block, marker_mask(np.ones(BLOCK, bool)), *calls)
        called = BLOCK * (stop - start) - missing
        runs += heterozygous * called.sum() < _RUN_HETEROZYGOSITY * heterozygous.sum() * called
        windows, start = windows + 1, stop
    return {"windows": windows, "homozygous_windows": runs}
