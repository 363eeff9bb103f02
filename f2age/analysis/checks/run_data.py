"""What the checks read of a result, each part once and in bounded memory."""

from functools import cached_property

import numpy as np
import pandas as pd

from f2age.results.result import Result, run_record, stored_batches, stored_length, stored_names, stored_table

_MOST_HAPLOTYPES = 100_000


class RunData:
    def __init__(self, result: Result) -> None:
        self.result, self.record = result, run_record(result)
        self.contigs = stored_table(result, "contigs")
        # In the order of the sorted names, as the contigs' lists are.
        self.samples = stored_table(result, "samples").sort_values("_index", ignore_index=True)
        self.explained: set[str] = set()  # samples whose odd counts a warning has accounted for

    def optional(self, name: str) -> pd.DataFrame | None:
        """A small table that depends on the model or the format, unless it is absent or empty."""
        present = name in stored_names(self.result) and stored_length(self.result, name)
        return stored_table(self.result, name) if present else None

    @cached_property
    def haplotypes(self) -> pd.DataFrame:
        """All of them, or an evenly spaced sample."""
        columns = ["contig", "position", "_first", "_second", "length_cm", "status", "tmrca"]
        columns += ["unshared_probability"] * (self.record.model["name"] == "refined")
        step = 1 + stored_length(self.result, "haplotypes") // _MOST_HAPLOTYPES
        batches = stored_batches(self.result, "haplotypes", columns)
        return pd.concat((batch[::step].copy() for batch in batches), ignore_index=True)

    @cached_property
    def doubletons_carried(self) -> np.ndarray:
        batches = stored_batches(self.result, "evidence", ["first", "second"])
        counts = (np.bincount(batch.to_numpy().ravel(), minlength=len(self.samples)) for batch in batches)
        return sum(counts, np.zeros(len(self.samples), np.int64))
