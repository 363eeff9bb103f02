"""The haplotypes and doubletons that a summary is about, with their carriers' populations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.summaries.blocks import genome_blocks
from f2age.core.errors import InputError, listing
from f2age.core.settings import as_list, check_population_column
from f2age.io.labels import Populations, read_populations
from f2age.io.local_ancestry import homozygous_ancestry
from f2age.results.result import Result, stored_batches, stored_columns, stored_length, stored_table

EVERYONE = "all"  # the one population of a cohort that was given none
MOST_HELD = 100_000  # haplotypes. A sample of so many places a median within 1%.
_CARRIERS = ["_first", "_second"]
_HAPLOTYPES = ["haplotype", "position", "tmrca", "length_cm", "length_bp", "singletons", "doubletons"]
_POSTERIORS = ["tmrca_lower", "tmrca_upper", "unshared_probability", "_prior_log_age"]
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

    @property
    def sizes(self) -> np.ndarray:
        groups = self.samples["group"].to_numpy()
        return np.bincount(groups[groups >= 0], minlength=len(self.names))

    @property
    def is_sample(self) -> bool:
        return bool(len(self.haplotypes) < self.pair_counts["haplotypes"].sum())

    def kinds(self, table: pd.DataFrame | None = None) -> dict[str, np.ndarray]:
        """Flags for all haplotypes and, given several populations, for those within one and between two.

        Or the same for the rows of another `table` with groups.
        """
        first, second = (self.haplotypes if table is None else table)[_GROUPS].to_numpy().T
        kinds = {"all": np.ones(len(first), bool)}
        if len(self.names) > 1:
            kinds |= {"within": (first >= 0) & (first == second), "between": (first >= 0) & (first != second)}
        return kinds


def select(
    result: Result,
    *,
    populations: Any = None,
    population_column: str | int | None = None,
    local_ancestry: Any = None,
    ancestry: str | None = None,
    transversions: bool = False,
    with_labels: bool = False,
) -> Selection:
    """`with_labels` gives the doubletons their position, id, ref and alt. It and the filters need every row."""
    if ancestry is not None and not local_ancestry:
        raise InputError("--ancestry chooses among the ancestries of a file, so it needs --local-ancestry.")
    check_population_column(populations, population_column)
    names, samples, warnings, notes = _groups(result, populations, population_column)
    labels = ["position", "id", "ref", "alt"] if with_labels or transversions else []
    share = 1 if labels or local_ancestry else MOST_HELD / max(stored_length(result, "haplotypes"), 1)
    held = (_sampled(batch, share, result.run["seed"]) for batch in _haplotypes(result, samples))
    reference, block_cm = _in_blocks(result, held)
    haplotypes, numbers = reference, pd.Index(reference["haplotype"])
    variants = _batches(result, "variants", ["haplotype", *labels], samples)
    doubletons = pd.concat(batch[numbers.get_indexer(batch["haplotype"]) >= 0] for batch in variants)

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
    doubletons = doubletons.assign(owner=owner)[owner >= 0]
    if share < 1:
        counts = _counts(_haplotypes(result, samples), _batches(result, "variants", [], samples))
    else:
        counts = _counts([haplotypes], [doubletons])
    doubletons = doubletons[["contig", *labels, "owner"]].sort_values("contig", kind="stable", ignore_index=True)
    haplotypes = haplotypes.reset_index(drop=True)
    return Selection(names, samples, haplotypes, doubletons, reference, *counts, ancestries, warnings, block_cm, notes)


def haplotypes_by_pair(result: Result, selection: Selection) -> Iterator[pd.DataFrame]:
    """Tables like `Selection.haplotypes`, each with all that some pairs of populations share, up to MOST_HELD."""
    counts = selection.pair_counts.query("group1 >= 0")
    shares = (MOST_HELD / counts.set_index(_GROUPS)["haplotypes"]).clip(upper=1)
    turns = (np.cumsum(np.minimum(counts["haplotypes"], MOST_HELD)).to_numpy() - 1) // MOST_HELD
    for _, own in shares.groupby(turns):
        batches = (
            _sampled(batch, own.reindex(pd.MultiIndex.from_frame(batch[_GROUPS])).to_numpy(), result.run["seed"])
            for batch in _haplotypes(result, selection.samples)
        )
        yield _in_blocks(result, batches)[0]


def with_groups(table: pd.DataFrame, carriers: list[str], samples: pd.DataFrame) -> pd.DataFrame:
    groups = samples["group"].to_numpy(np.int32)[table[carriers].to_numpy()]
    return table.assign(group1=groups.min(axis=1), group2=groups.max(axis=1))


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


def _batches(result: Result, name: str, columns: list[str], samples: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows with evidence, each once whatever --variants asked for, with their groups."""
    columns = ["contig", "_row", *_CARRIERS, *columns]
    contigs = pd.CategoricalDtype(sorted(stored_table(result, "contigs", ["contig"])["contig"]))
    batches: Iterable[pd.DataFrame] = stored_batches(result, name, columns)
    if "requests" in result.run["counts"]:
        batches = [stored_table(result, name, columns).drop_duplicates("_row").sort_values("_row")]
    for batch in batches:
        kept = batch[batch["_row"] >= 0].drop(columns="_row").astype({"contig": contigs})
        yield with_groups(kept, _CARRIERS, samples)


def _haplotypes(result: Result, samples: pd.DataFrame) -> Iterator[pd.DataFrame]:
    stored = stored_columns(result, "haplotypes") if result.run["model"]["name"] == "refined" else []
    columns = ["status", *_HAPLOTYPES, *(name for name in _POSTERIORS if name in stored)]
    for batch in _batches(result, "haplotypes", columns, samples):
        yield batch.assign(whole=batch["status"].isin(["ok", "zero_length"])).drop(columns="status")


def _sampled(batch: pd.DataFrame, share: float | np.ndarray, seed: int) -> pd.DataFrame:
    """Whether a row is drawn depends on the seed, its position and its carriers, and not on the order of rows."""
    if np.all(share >= 1):
        return batch
    keys = pd.util.hash_pandas_object(batch[["position", *_CARRIERS]].assign(seed=seed % 2**63), index=False)
    return batch[keys.to_numpy() / 2**64 < share]


def _in_blocks(result: Result, batches: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, float]:
    haplotypes = pd.concat(batches).sort_values(["contig", "position"], kind="stable", ignore_index=True)
    haplotypes["block"], block_cm = genome_blocks(haplotypes, stored_table(result, "contigs", _CONTIG_SPANS))
    return haplotypes, block_cm


def _counts(haplotypes: Iterable[pd.DataFrame], doubletons: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, pd.Series]:
    pairs, contigs = pd.DataFrame(), 0
    for batch in haplotypes:
        dated = batch["tmrca"].between(0, np.inf, inclusive="neither")
        pairs = _added(pairs, batch[_GROUPS].assign(haplotypes=1, dated=dated, doubletons=0))
        contigs = contigs + batch["contig"][dated].value_counts(sort=False)
    for batch in doubletons:
        pairs = _added(pairs, batch[_GROUPS].assign(haplotypes=0, dated=False, doubletons=1))
    return pairs, contigs


def _added(totals: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([totals, rows.astype(np.int64)]).groupby(_GROUPS, as_index=False).sum()
