"""What the checks read of a result, each part once and in bounded memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from f2age.core.spool import as_pandas
from f2age.results.contigs import Stretches, main_contigs, mean_ploidies, stored_contigs
from f2age.results.result import (
    Result,
    arrow_batches,
    has_posteriors,
    run_record,
    stored_length,
    stored_names,
    stored_table,
)

_MOST_HAPLOTYPES = 100_000


class RunData:
    def __init__(self, result: Result) -> None:
        self.result, self.record = result, run_record(result)
        self.every_contig = stored_contigs(result)
        self.contigs = main_contigs(self.every_contig)  # Beside autosomes, X would only blur what these show.
        # In the order of the sorted names, as the contigs' lists are.
        self.samples = stored_table(result, "samples").sort_values("_index", ignore_index=True)
        self.explained: set[str] = set()  # samples whose odd counts a warning has accounted for

    @cached_property
    def ploidies(self) -> np.ndarray:
        """Each sample's, on `contigs`."""
        return mean_ploidies(self.contigs, len(self.samples))

    def _main_batches(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        stretches = Stretches(self.every_contig)
        return (
            as_pandas(stretches.of_kind(one, stretches.kinds[0])) for one in arrow_batches(self.result, name, columns)
        )

    def optional(self, name: str) -> pd.DataFrame | None:
        """A small table that depends on the model or the format, unless it is absent or empty."""
        present = name in stored_names(self.result) and stored_length(self.result, name)
        return stored_table(self.result, name) if present else None

    @cached_property
    def haplotypes(self) -> pd.DataFrame:
        """All of those on `contigs`, or an evenly spaced sample."""
        columns = ["contig", "position", "_first", "_second", "length_cm", "status", "tmrca"]
        columns += ["unshared_probability", "inferred_left", "inferred_right"] * has_posteriors(self.result)
        step = 1 + stored_length(self.result, "haplotypes") // _MOST_HAPLOTYPES
        batches = self._main_batches("haplotypes", columns)
        return pd.concat((batch[::step].copy() for batch in batches), ignore_index=True)

    @cached_property
    def doubletons_carried(self) -> np.ndarray:
        batches = self._main_batches("evidence", ["contig", "position", "first", "second"])
        counts = (
            np.bincount(batch[["first", "second"]].to_numpy().ravel(), minlength=len(self.samples)) for batch in batches
        )
        return sum(counts, np.zeros(len(self.samples), np.int64))
