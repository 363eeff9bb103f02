"""The haplotypes and doubletons that a summary is about, with their carriers' populations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.summaries.blocks import genome_blocks
from f2age.core.errors import InputError, listing
from f2age.core.settings import as_list, check_population_column
from f2age.io.labels import Populations, read_populations
from f2age.io.local_ancestry import homozygous_ancestry
from f2age.results.result import Result, stored_arrow, stored_table

EVERYONE = "all"  # the one population of a cohort that was given none
_HAPLOTYPES = [
    "haplotype",
    "position",
    "_first",
    "_second",
    "_row",
    "tmrca",
    "length_cm",
    "length_bp",
    "singletons",
]
_CONTIG_SPANS = ["contig", "first", "last", "length_cm"]
_TRANSVERSIONS = ["AC", "CA", "AT", "TA", "GC", "CG", "GT", "TG"]


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows are in order along the genome, with contigs in the order of their names.

    `samples` is in the order of the sorted names, and its `group` indexes `names`, or is -1. `haplotypes` has
    `group1` <= `group2`, and a `block`. `doubletons` has `owner`, a row of `haplotypes`.
    """

    names: list[str]
    samples: pd.DataFrame
    haplotypes: pd.DataFrame
    doubletons: pd.DataFrame
    ancestries: dict[str, np.ndarray]  # flags for the rows of `haplotypes`
    warnings: list[str]
    block_cm: float
    notes: list[str]

    @property
    def sizes(self) -> np.ndarray:
        groups = self.samples["group"].to_numpy()
        return np.bincount(groups[groups >= 0], minlength=len(self.names))

    def kinds(self) -> dict[str, np.ndarray]:
        """Flags for all haplotypes and, given several populations, for those within one and between two."""
        first, second = self.haplotypes["group1"].to_numpy(), self.haplotypes["group2"].to_numpy()
        kinds = {"all": np.ones(len(first), bool)}
        if len(self.names) > 1:
            kinds |= {"within": (first >= 0) & (first == second), "between": (first >= 0) & (first != second)}
        return kinds


def select(
    result: Result,
    *,
    populations: Any,
    population_column: str | int | None,
    local_ancestry: Any,
    ancestry: str | None,
    transversions: bool,
    with_labels: bool,
) -> Selection:
    """`with_labels` gives the doubletons their position, id, ref and alt."""
    if ancestry is not None and not local_ancestry:
        raise InputError("--ancestry chooses among the ancestries of a file, so it needs --local-ancestry.")
    check_population_column(populations, population_column)
    names, samples, warnings, notes = _groups(result, populations, population_column)
    haplotypes = _read(result, "haplotypes", _HAPLOTYPES)
    haplotypes = haplotypes.sort_values(["contig", "position"], kind="stable", ignore_index=True)
    haplotypes["block"], block_cm = genome_blocks(haplotypes, stored_table(result, "contigs", _CONTIG_SPANS))
    groups = samples["group"].to_numpy()[haplotypes[["_first", "_second"]].to_numpy()]
    haplotypes["group1"], haplotypes["group2"] = groups.min(axis=1), groups.max(axis=1)

    labels = ["position", "id", "ref", "alt"] if with_labels or transversions else []
    doubletons = _read(result, "variants", ["haplotype", *labels])
    if transversions:
        doubletons = doubletons[(doubletons["ref"] + doubletons["alt"]).str.upper().isin(_TRANSVERSIONS)]
        if doubletons.empty:
            raise InputError("No doubleton is a transversion between A, C, G and T. Leave out --transversions.")
        haplotypes = haplotypes[haplotypes["haplotype"].isin(doubletons["haplotype"])]

    ancestries = {}
    if local_ancestry:
        ancestries = homozygous_ancestry(as_list(local_ancestry), haplotypes, samples["sample"].tolist())
    if ancestry is not None:
        if not np.any(ancestries.get(ancestry, False)):
            present = [name for name, flags in ancestries.items() if flags.any()]
            raise InputError(f"No carrier is homozygous for {ancestry!r}. Choose from {listing(present)}.")
        haplotypes, ancestries = haplotypes[ancestries[ancestry]], {}

    owner = pd.Index(haplotypes["haplotype"]).get_indexer(doubletons["haplotype"])
    doubletons = doubletons[["contig", *labels]].assign(owner=owner)[owner >= 0]
    haplotypes, doubletons = haplotypes.reset_index(drop=True), doubletons.reset_index(drop=True)
    return Selection(names, samples, haplotypes, doubletons, ancestries, warnings, block_cm, notes)


def _groups(
    result: Result, populations: Any, column: str | int | None
) -> tuple[list[str], pd.DataFrame, list[str], list[str]]:
    """The populations' names, the samples, the run's warnings as they stand for these populations, and notes."""
    samples, warnings = stored_table(result, "samples"), list(result.run["warnings"])
    notes = []
    if populations is not None:
        given = read_populations(populations, samples["sample"].tolist(), column)
        notes = given.notes()
        outdated = Populations({}, result.run["reading"].get("samples_without_population", []), []).warnings()
        warnings = [text for text in warnings if text not in outdated] + given.warnings()
        samples["population"] = samples["sample"].map(given.of_sample)
    if samples["population"].isna().all():
        samples["population"] = EVERYONE
    samples["group"], names = pd.factorize(samples["population"], sort=True)
    return list(names), samples.sort_values("_index", ignore_index=True), warnings, notes


def _read(result: Result, name: str, columns: list[str]) -> pd.DataFrame:
    """The rows with evidence, each once whatever --variants asked for, by contig name."""
    places = stored_arrow(result, name, ["contig", "_row"])
    rows, first = np.unique(places["_row"].to_numpy(), return_index=True)
    first = first[rows >= 0]
    contigs = places["contig"].dictionary_encode().to_pandas().array[first].remove_unused_categories()
    contigs = contigs.reorder_categories(sorted(contigs.categories))
    order = np.argsort(contigs.codes, kind="stable")
    kept = first[order]
    taken = {column: stored_arrow(result, name, [column])[column].take(kept).to_pandas() for column in columns}
    return pd.DataFrame({"contig": contigs[order], **taken}, copy=False)
