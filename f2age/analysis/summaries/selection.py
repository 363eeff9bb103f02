"""The haplotypes and doubletons that a summary is about, with their carriers' populations."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.analysis.summaries.blocks import genome_blocks
from f2age.core.errors import InputError, listing
from f2age.core.settings import as_list, check_population_column
from f2age.core.spool import as_arrow, as_pandas
from f2age.io.labels import Populations, read_populations
from f2age.io.local_ancestry import homozygous_ancestry
from f2age.results.contigs import Stretches, inheritances, stored_contigs
from f2age.results.result import (
    Result,
    arrow_batches,
    has_posteriors,
    run_record,
    stored_arrow,
    stored_columns,
    stored_length,
    stored_table,
)

EVERYONE = "all"  # the one population of a cohort that was given none
MOST_HELD = 100_000  # haplotypes. A sample of so many places a median within 1%.
_CARRIERS = ["_first", "_second"]
_HAPLOTYPES = [
    "contig",
    "haplotype",
    "position",
    "status",
    "tmrca",
    "tmrca_lower",
    "tmrca_upper",
    "length_cm",
    "length_bp",
    "singletons",
    "doubletons",
]
_POSTERIORS = ["unshared_probability", "_prior_log_age", "_prior_unshared"]
_CONTIG_SPANS = ["contig", "first", "last", "length_cm"]
_TRANSVERSIONS = ["AC", "CA", "AT", "TA", "GC", "CG", "GT", "TG"]
_GROUPS = ["group1", "group2"]


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows are in order along the genome, with contigs in the order of their names.

    `samples` is in the order of the sorted names, and its `group` indexes `names`, or is -1. `haplotypes` has
    `group1` <= `group2`, and a `block`. `doubletons` has `owner`, a row of `haplotypes`. In a large result these
    two are an even sample, but the counts are always of everything.
    """

    names: list[str]
    samples: pd.DataFrame
    haplotypes: pd.DataFrame
    doubletons: pd.DataFrame
    reference: pd.DataFrame  # `haplotypes` before any were chosen by ancestry or kind of mutation
    pair_counts: pd.DataFrame  # group1, group2, and their haplotypes, dated and doubletons
    contig_counts: pd.Series  # dated haplotypes
    ancestries: dict[str, np.ndarray]  # flags for the rows of `haplotypes`
    warnings: list[str]
    block_cm: float
    notes: list[str]
    inheritance: str  # of its contigs, which go by their labels
    chromosomes: dict[str, str]  # by label, where that is not the contig's name

    @property
    def sizes(self) -> np.ndarray:
        groups = self.samples["group"].to_numpy()
        return np.bincount(groups[groups >= 0], minlength=len(self.names))

    @property
    def is_sample(self) -> bool:
        return bool(len(self.haplotypes) < self.pair_counts["haplotypes"].sum())

    def as_named(self, table: pd.DataFrame) -> pd.DataFrame:
        return _as_named(table, self.chromosomes)

    def kinds(self, table: pd.DataFrame | None = None) -> dict[str, np.ndarray]:
        """Flags for all haplotypes and, given several populations, for those within one and between two.

        Or the same for the rows of another `table` with groups.
        """
        first, second = (self.haplotypes if table is None else table)[_GROUPS].to_numpy().T
        kinds = {"all": np.ones(len(first), bool)}
        if len(self.names) > 1:
            kinds |= {"within": (first >= 0) & (first == second), "between": (first >= 0) & (first != second)}
        return kinds


def _as_named(table: pd.DataFrame, chromosomes: dict[str, str]) -> pd.DataFrame:
    """With the contigs as users' files have them."""
    if not chromosomes:
        return table
    return table.assign(contig=table["contig"].astype("str").replace(chromosomes).astype("category"))


def select(
    result: Result,
    *,
    populations: Any = None,
    population_column: str | int | None = None,
    local_ancestry: Any = None,
    ancestry: str | None = None,
    transversions: bool = False,
    with_labels: bool = False,
    inheritance: str | None = None,
) -> Selection:
    """`with_labels` gives the doubletons their position, id, ref and alt. It and the filters need every row."""
    if ancestry is not None and not local_ancestry:
        raise InputError("--ancestry chooses among the ancestries of a file, so it needs --local-ancestry.")
    check_population_column(populations, population_column)
    contigs = stored_contigs(result, [])
    kinds, chromosomes = (
        inheritances(contigs),
        dict(contigs.query("contig != chromosome")[["contig", "chromosome"]].to_numpy()),
    )
    if (inheritance := inheritance or kinds[0]) not in kinds:
        raise InputError(
            f"The result has no contig whose --inheritance is {inheritance}. Choose from {listing(kinds)}."
        )
    names, samples, warnings, notes = _groups(result, populations, population_column)
    labels = ["position", "id", "ref", "alt"] if with_labels or transversions else []
    share = 1 if labels or local_ancestry else MOST_HELD / max(stored_length(result, "haplotypes"), 1)
    reference, block_cm = _haplotypes(result, inheritance, samples, lambda _: share)
    haplotypes, numbers = reference, pd.Index(reference["haplotype"])
    variants = _batches(result, inheritance, "variants", ["contig", "haplotype", *labels])
    held = (batch.filter(numbers.get_indexer(batch["haplotype"].to_numpy()) >= 0) for batch in variants)
    doubletons = _joined(result, held)

    if transversions:
        doubletons = doubletons[is_transversion(doubletons)]
        if doubletons.empty:
            raise InputError("No doubleton is a transversion between A, C, G and T. Leave out --transversions.")
        haplotypes = haplotypes[haplotypes["haplotype"].isin(doubletons["haplotype"])]
    ancestries = {}
    if local_ancestry:
        ancestries = homozygous_ancestry(
            as_list(local_ancestry), _as_named(haplotypes, chromosomes), samples["sample"].tolist()
        )
    if ancestry is not None:
        if not np.any(ancestries.get(ancestry, False)):
            present = [name for name, flags in ancestries.items() if flags.any()]
            raise InputError(f"No carrier is homozygous for {ancestry!r}. Choose from {listing(present)}.")
        haplotypes, ancestries = haplotypes[ancestries[ancestry]], {}

    owner = pd.Index(haplotypes["haplotype"]).get_indexer(doubletons["haplotype"])
    doubletons = doubletons.assign(owner=owner)[owner >= 0]
    if share < 1:
        counted = (
            _batches(result, inheritance, "haplotypes", ["contig", "tmrca"]),
            _batches(result, inheritance, "variants", []),
        )
    else:
        counted = iter([as_arrow(haplotypes[[*_CARRIERS, "contig", "tmrca"]])]), iter([as_arrow(doubletons[_CARRIERS])])
    counts = _counts(*counted, samples, haplotypes["contig"].cat.categories)
    doubletons = doubletons[["contig", *labels, "owner"]].sort_values("contig", kind="stable", ignore_index=True)
    haplotypes = haplotypes.reset_index(drop=True)
    return Selection(
        names,
        samples,
        haplotypes,
        doubletons,
        reference,
        *counts,
        ancestries,
        warnings,
        block_cm,
        notes,
        inheritance,
        chromosomes,
    )


def haplotypes_by_pair(result: Result, selection: Selection) -> Iterator[pd.DataFrame]:
    """Tables like `Selection.haplotypes`, each with all that some pairs of populations share, up to MOST_HELD."""
    counts = selection.pair_counts.query("group1 >= 0")
    codes, totals = pd.Index(_code(*counts[_GROUPS].to_numpy().T)), counts["haplotypes"].to_numpy()
    turns = (np.cumsum(np.minimum(totals, MOST_HELD)) - 1) // MOST_HELD
    for turn in np.unique(turns):
        shares = np.append(np.where(turns == turn, MOST_HELD / totals, 0), 0)
        yield _haplotypes(
            result, selection.inheritance, selection.samples, lambda own, shares=shares: shares[codes.get_indexer(own)]
        )[0]


def is_transversion(sites: pd.DataFrame) -> pd.Series:
    return (sites["ref"] + sites["alt"]).str.upper().isin(_TRANSVERSIONS)


def with_groups(table: pd.DataFrame, carriers: list[str], samples: pd.DataFrame) -> pd.DataFrame:
    groups = samples["group"].to_numpy(np.int32)[table[carriers].to_numpy()]
    return table.assign(group1=groups.min(axis=1), group2=groups.max(axis=1))


def _groups(
    result: Result, populations: Any, column: str | int | None
) -> tuple[list[str], pd.DataFrame, list[str], list[str]]:
    """The populations' names, the samples, the run's warnings as they stand for these populations, and notes."""
    samples, warnings = stored_table(result, "samples"), list(run_record(result).warnings)
    if "singleton_rate" not in samples:  # format 1
        samples["singleton_rate"] = samples["theta"]
    samples["theta"] = samples["singleton_rate"]  # To go when robustness.py reads the other.
    notes = []
    if populations is not None:
        given = read_populations(populations, samples["sample"].tolist(), column)
        notes = given.notes()
        outdated = Populations({}, run_record(result).reading.samples_without_population, []).warnings()
        warnings = [text for text in warnings if text not in outdated] + given.warnings()
        samples["population"] = samples["sample"].map(given.of_sample)
    if samples["population"].isna().all():
        samples["population"] = EVERYONE
    samples["group"], names = pd.factorize(samples["population"], sort=True)
    return list(names), samples.sort_values("_index", ignore_index=True), warnings, notes


def _code(group1: np.ndarray, group2: np.ndarray) -> np.ndarray:
    """One number for a pair of groups, in their order."""
    return ((group1.astype(np.int64) + 1) << 32) + group2 + 1


def _pair_codes(batch: pa.Table, groups: np.ndarray) -> np.ndarray:
    one, other = (groups[batch[name].to_numpy()] for name in _CARRIERS)
    return _code(np.minimum(one, other), np.maximum(one, other))


def _batches(result: Result, inheritance: str, name: str, columns: list[str]) -> Iterator[pa.Table]:
    """The rows with evidence, each once whatever --variants asked for. They stay in Arrow, which is far faster."""
    columns, stretches = ["_row", *_CARRIERS, *columns], Stretches(stored_contigs(result, []))
    read = columns if stretches.is_plain else list(dict.fromkeys([*columns, "contig", "position"]))
    if "requests" in run_record(result).counts:
        table = stored_arrow(result, name, read)
        rows, first = np.unique(table["_row"].to_numpy(), return_index=True)
        batches = iter([table.take(first[rows >= 0])])
    else:
        batches = arrow_batches(result, name, read)
    return (stretches.of_kind(batch, inheritance).select(columns) for batch in batches)


def _joined(result: Result, batches: Iterable[pa.Table]) -> pd.DataFrame:
    names, table = sorted(stored_table(result, "contigs", ["contig"])["contig"]), pa.concat_tables(batches)
    contigs = pd.Categorical.from_codes(_contig_codes(table, names), names)
    return as_pandas(table.drop_columns(["contig", "_row"])).assign(contig=contigs)


def _contig_codes(batch: pa.Table, names: Iterable[str]) -> np.ndarray:
    return pc.index_in(batch["contig"].cast(pa.string()), pa.array(names, pa.string())).to_numpy()


def _haplotypes(
    result: Result, inheritance: str, samples: pd.DataFrame, share: Callable[..., Any]
) -> tuple[pd.DataFrame, float]:
    """A sample of the haplotypes, and the length of its blocks. `share` gives the chance for each of `_pair_codes`.

    Whether a row is drawn depends on the seed, its position and its carriers, and not on the order of the rows.
    """
    stored = stored_columns(result, "haplotypes") if has_posteriors(result) else []
    columns, groups = [*_HAPLOTYPES, *(name for name in _POSTERIORS if name in stored)], samples["group"].to_numpy()

    def drawn(batch: pa.Table) -> pa.Table:
        chances = np.broadcast_to(share(_pair_codes(batch, groups)), len(batch))
        rows = np.flatnonzero(chances)
        keys = np.full(len(rows), run_record(result).seed, np.uint64)
        for name in ("position", *_CARRIERS):
            keys = pd.util.hash_array(keys + batch[name].to_numpy()[rows].astype(np.uint64))
        kept = batch.take(rows[(keys >> 11) / 2**53 < chances[rows]])
        whole = pc.is_in(kept["status"].cast(pa.string()), pa.array(["ok", "zero_length"]))
        return kept.drop_columns("status").append_column("whole", whole)

    table = with_groups(
        _joined(result, map(drawn, _batches(result, inheritance, "haplotypes", columns))), _CARRIERS, samples
    )
    table = table.sort_values(["contig", "position"], kind="stable", ignore_index=True)
    table["block"], block_cm = genome_blocks(table, stored_table(result, "contigs", _CONTIG_SPANS))
    return table, block_cm


def _counts(
    haplotypes: Iterable[pa.Table], doubletons: Iterable[pa.Table], samples: pd.DataFrame, contigs: pd.Index
) -> tuple[pd.DataFrame, pd.Series]:
    """`Selection.pair_counts` and `contig_counts`."""
    tallies = {name: Counter[int]() for name in ("haplotypes", "dated", "doubletons")}
    groups, by_contig, names = samples["group"].to_numpy(), np.zeros(len(contigs), np.int64), contigs.tolist()

    def add(name: str, codes: np.ndarray) -> None:
        found, counts = np.unique(codes, return_counts=True)
        tallies[name].update(dict(zip(found.tolist(), counts.tolist(), strict=True)))

    for batch in haplotypes:
        codes, ages = _pair_codes(batch, groups), batch["tmrca"].cast(pa.float64()).to_numpy()
        dated = np.isfinite(ages) & (ages > 0)
        add("haplotypes", codes)
        add("dated", codes[dated])
        by_contig += np.bincount(_contig_codes(batch, names)[dated], minlength=len(names))
    for batch in doubletons:
        add("doubletons", _pair_codes(batch, groups))
    codes = np.array(sorted(tallies["haplotypes"]), np.int64)
    pairs = {"group1": (codes >> 32) - 1, "group2": codes % 2**32 - 1}
    pairs |= {name: np.array([own[code] for code in codes.tolist()], np.int64) for name, own in tallies.items()}
    return pd.DataFrame(pairs), pd.Series(by_contig, contigs)
