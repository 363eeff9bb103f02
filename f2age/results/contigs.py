"""A result's contigs with their ploidy, and the stretch and the inheritance of any place on them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.contig import Cohort
from f2age.core.ploidy import INHERITANCES
from f2age.core.spool import as_pandas
from f2age.results.result import Result, stored_arrow, stored_columns
from f2age.results.schemas import SCHEMAS


def stored_contigs(result: Result, columns: list[str] | None = None) -> pd.DataFrame:
    """The table of contigs, with the columns about ploidy that earlier results lack. It has those beside `columns`."""
    stored, always = stored_columns(result, "contigs"), ["contig", "first", "last", *SCHEMAS["contigs"].defaults]
    table = stored_arrow(result, "contigs", [one for one in stored if columns is None or one in always + columns])
    contigs = as_pandas(SCHEMAS["contigs"].completed(table))
    return contigs.assign(chromosome=contigs["chromosome"].fillna(contigs["contig"]))


def inheritances(contigs: pd.DataFrame) -> list[str]:
    """The kinds that some contigs have, the main one first."""
    present = set(contigs["inheritance"])
    return [kind for kind in INHERITANCES if kind in present]


def main_contigs(contigs: pd.DataFrame) -> pd.DataFrame:
    return contigs[contigs["inheritance"] == inheritances(contigs)[0]]


def ploidies(haploids: np.ndarray, num_samples: int) -> np.ndarray:
    """Each sample's chromosomes on a contig, from its cell of the column `haploids`."""
    return 2 - np.bincount(np.asarray(haploids, np.int64), minlength=num_samples)


def mean_ploidies(contigs: pd.DataFrame, num_samples: int) -> np.ndarray:
    """Each sample's chromosomes, on average over the callable bases of some contigs."""
    weights = np.maximum(contigs["callable_bp"].to_numpy(), 1)
    haploids = np.concatenate(contigs["haploids"].tolist()).astype(np.int64)
    return 2 - np.bincount(haploids, weights.repeat(contigs["haploids"].map(len)), num_samples) / weights.sum()


class Stretches:
    """Finds the row of the contigs for places that are given as the genotypes have them."""

    def __init__(self, contigs: pd.DataFrame) -> None:
        self.kinds = inheritances(contigs)
        self._labels = pa.array(contigs["contig"], pa.string())
        self._chromosomes = pa.array(contigs["chromosome"], pa.string())
        self._kind_of_row = pd.Index(self.kinds).get_indexer(contigs["inheritance"])
        later = np.flatnonzero(contigs["chromosome"].duplicated())  # A contig's stretches are in order.
        self._later = list(zip(later, contigs["chromosome"].iloc[later], contigs["first"].iloc[later], strict=True))
        self.is_plain = len(self.kinds) == 1 and (contigs["contig"] == contigs["chromosome"]).all()

    @classmethod
    def of(cls, cohort: Cohort) -> "Stretches":
        rows = [(one.label, one.name, one.inheritance, one.stretch.start) for one in cohort.contigs]
        return cls(pd.DataFrame(rows, columns=["contig", "chromosome", "inheritance", "first"]))

    def _rows(self, places: pa.Table) -> np.ndarray:
        """A place on no contig of the result gets the first."""
        names = places["contig"].cast(pa.string())
        rows = np.asarray(pc.index_in(names, self._chromosomes).fill_null(0)).copy()
        for row, name, first in self._later:
            beyond = pc.and_(pc.equal(names, name), pc.greater_equal(places["position"], first))
            rows[np.asarray(beyond.fill_null(False))] = row
        return rows

    def kind_numbers(self, places: pa.Table) -> np.ndarray:
        """For each row of a table with a contig and a position, the place of its inheritance in `kinds`."""
        return np.zeros(len(places), np.int64) if len(self.kinds) == 1 else self._kind_of_row[self._rows(places)]

    def label(self, contig: str, position: int) -> str:
        return str(self._labels[self._rows(pa.table({"contig": [contig], "position": [position]}))[0]])

    def of_kind(self, places: pa.Table, kind: str) -> pa.Table:
        """The rows with one inheritance, each with its stretch's label as its contig."""
        if self.is_plain:
            return places
        rows = self._rows(places)
        labelled = places.set_column(places.column_names.index("contig"), "contig", self._labels.take(rows))
        return labelled.filter(self._kind_of_row[rows] == self.kinds.index(kind))
