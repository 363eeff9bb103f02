"""Whether two sets of variants share more positions than two genome builds would by chance."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError

_FEWEST_REFUSED = 100  # Where either side has fewer positions, the two may well share none.
FEWEST_DOUBTED = 10
_WINDOW = 5000  # bases on each side of a position, in which the density of sites is measured
_CHANCE = 1e-3
_REMEDY = "If the build is right, give REF and ALT, and --reference to confirm them."
_WEAK_CHANCE = 1 / 3  # One shared position with the same REF is below this, at usual base compositions.


@dataclass
class Overlap:
    """Counts, contig by contig, the positions of a user's file that are also sites of a cohort."""

    label: str  # of the file
    compared: int = 0  # its positions within the range of the sites
    covered: int = 0  # the sites within the range of its positions
    expected: float = 0  # shared by chance
    shared: Counter[int] = field(default_factory=Counter)  # by what is added to its positions
    same_ref: Counter[bool] = field(default_factory=Counter)  # the shared positions at which both give a REF
    bases: np.ndarray = field(default_factory=lambda: np.zeros((2, 4)))  # each side's REFs that start with A, C, G, T

    def add_tables(self, own: pd.DataFrame, sites: pd.DataFrame) -> None:
        """Each has the position and ref of variants on one contig."""
        bases = [first_bases(pa.array(table["ref"].tolist(), pa.string())) for table in (own, sites)]
        self.add(own["position"].to_numpy(), bases[0], sites["position"].to_numpy(), bases[1])

    def add(self, positions: np.ndarray, bases: np.ndarray, sites: np.ndarray, site_bases: np.ndarray) -> None:
        """The bases are as `first_bases` gives them."""
        (positions, own), (sites, theirs) = (np.unique(one, return_index=True) for one in (positions, sites))
        if not len(positions) or not len(sites):
            return
        self.covered += int(((sites >= positions[0]) & (sites <= positions[-1])).sum())
        inside = positions[(positions >= sites[0]) & (positions <= sites[-1])]
        near = sites.searchsorted(inside + _WINDOW, "right") - sites.searchsorted(inside - _WINDOW)
        self.compared, self.expected = self.compared + len(inside), self.expected + near.sum() / (2 * _WINDOW + 1)
        self.shared.update({shift: int(np.isin(positions + shift, sites).sum()) for shift in (0, 1, -1)})
        _, here, there = np.intersect1d(positions, sites, True, True)
        pairs = zip(bases[own[here]].tolist(), site_bases[theirs[there]].tolist(), strict=True)
        self.same_ref.update(one == other for one, other in pairs if one and other)
        self.bases += [np.bincount(one, minlength=5)[1:] for one in (bases, site_bases)]

    def doubts(self, *, has_match: bool = False, may_refuse: bool = True, remedy: str = _REMEDY) -> list[str]:
        """A warning if the file matches no better than chance. For a long one, that is an error.

        It is spared if it `has_match` with both alleles and REF never differs, as a list of very rare variants may.
        """
        fewer = min(self.compared, self.covered)
        if fewer < FEWEST_DOUBTED or self._is_beyond_chance(0) or (chance := self._chance_of_refs()) < _CHANCE:
            return []
        cause = "They may be of another genome build: lift them over to that of the genotypes."
        if shift := next((shift for shift in (1, -1) if self._is_beyond_chance(shift)), 0):
            cause = f"Far more match with {shift:+} added: count them from 1, as VCF does, in the same genome build."
        text = (
            f"Of {self.compared:,} positions in {self.label}, {self.shared[0]:,} are sites of the cohort, which is no "
            f"better than chance ({self.expected:,.1f}). {cause}"
        )
        if has_match and chance < _WEAK_CHANCE and not (shift or self.same_ref[False]):
            return [f"{text} REF agrees wherever they meet, but that is too seldom to be sure: --reference would tell."]
        if may_refuse and fewer >= _FEWEST_REFUSED:
            raise InputError(f"{text} {remedy}")
        return [text]

    def _is_beyond_chance(self, shift: int) -> bool:
        """Where one side has nearly every position, chance explains any match, and there is nothing to doubt."""
        from scipy.special import pdtrc

        shared = self.shared[shift]
        is_most = 2 * shared >= min(self.compared, self.covered)
        return is_most or (shared > 0 and bool(pdtrc(shared - 1, self.expected) < _CHANCE))

    def _chance_of_refs(self) -> float:
        """That two builds agree on REF this often. They do at about a quarter of shared positions, and one at all."""
        from scipy.special import bdtrc

        if not self.same_ref[True]:
            return 1
        own, theirs = self.bases / self.bases.sum(axis=1, keepdims=True)
        return float(bdtrc(self.same_ref[True] - 1, self.same_ref.total(), min(own @ theirs, 1)))


def first_bases(refs: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A number for the first base of each REF, or 0 where it has none."""
    codes = pc.index_in(pc.ascii_upper(pc.utf8_slice_codeunits(refs, 0, 1)), pa.array("ACGT", refs.type))
    return (codes.fill_null(-1).to_numpy() + 1).astype(np.uint8)
