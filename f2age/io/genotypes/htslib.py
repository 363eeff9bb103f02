"""Records that htslib has parsed, turned into sites."""

from typing import Any

import numpy as np

from f2age.io.genotypes.base import MISSING, Reading, Sites, split_records, texts


def quiet_cyvcf2() -> Any:
    """cyvcf2, with htslib's own messages off: ours name the file and the remedy."""
    import cyvcf2

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    return cyvcf2


class BadRecord(Exception):
    """Its arguments are the record's index within a piece of the file, and what is wrong with it."""


class Records:
    """Collects cyvcf2 variants. cyvcf2's `gt_types` misreads half calls and ploidy, so alleles are used."""

    def __init__(self, label: str, num_samples: int, reading: Reading, threshold_type: str | None = None) -> None:
        """`threshold_type` is that of DP and GQ, where cyvcf2 cannot look it up in a header."""
        self._label, self._reading, self._threshold_type = label, reading, threshold_type
        self._uncalled = np.full((num_samples, 2), MISSING, np.int16)
        self._rows: list[tuple[Any, ...]] = []
        self._calls: list[np.ndarray] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, variant: Any) -> None:
        reading, formats = self._reading, variant.FORMAT
        genotyped = "GT" in formats
        calls = variant.genotype.array()[:, :-1] if genotyped else self._uncalled
        for field, least in reading.thresholds().items():
            if genotyped and field in formats:
                values = variant.format(field, self._threshold_type)
                if values is not None and values.dtype.kind in "iuf":
                    calls[~(values[:, 0] >= least)] = MISSING
        ancestral = variant.INFO.get(reading.ancestral_field, "") if reading.ancestral_field else ""
        # POS wraps at 2^31 in cyvcf2, and `start` does not.
        place = (variant.CHROM, variant.start + 1, variant.ID or ".")
        self._rows.append((*place, variant.REF, variant.ALT, str(ancestral), variant.FILTER is None, genotyped))
        self._calls.append(calls)

    def sites(self) -> tuple[Sites, np.ndarray]:
        """The sites, and the record that each came from."""
        contigs, positions, ids, refs, alts, ancestral, passed, genotyped = zip(*self._rows, strict=True)
        flags = np.array(passed), np.array(genotyped)
        labels = texts(ids), texts(refs), texts(refs), texts(ancestral)
        records = Sites(texts(contigs), np.array(positions, np.int64), *labels, *flags, np.empty(len(self)))
        return split_records(self._label, records, alts, self._calls)
