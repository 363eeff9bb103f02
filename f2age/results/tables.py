"""The tables of a result: what describes the cohort, and what a model concluded."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import groupby
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.answers import DATABLE, MUTATION_IS_REF
from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.inputs import Inputs
from f2age.cohort.kinship import candidate_relatives
from f2age.cohort.random_lengths import random_lengths
from f2age.cohort.site_filters import FATES
from f2age.cohort.site_patterns import site_patterns
from f2age.cohort.sites import doubleton_sites
from f2age.cohort.stretches import map_factor
from f2age.core.errors import InputError
from f2age.core.genetic_map import GeneticMap
from f2age.core.intervals import EVERYWHERE, NOWHERE, Intervals
from f2age.io.maps import map_table
from f2age.models.confidence import AGE_COLUMNS
from f2age.models.published.overshoot import moments
from f2age.results.contigs import main_contigs, mean_ploidies, ploidies
from f2age.results.result import ROW_GROUP

Tables = Mapping[str, pd.DataFrame]

_OVERSHOOT_DRAWS = 4000  # or two for each marker, if that is fewer
_VARIANT_COLUMNS = ["contig", "position", "id", "ref", "alt", "sample1", "sample2", "status", *AGE_COLUMNS]
_OBSERVED = ["left", "right", "length_bp", "length_cm", "singletons"]
_HAPLOTYPE_COLUMNS = ["contig", "sample1", "sample2", "position", *_OBSERVED, "doubletons", "status", *AGE_COLUMNS]


def cohort_tables(cohort: Cohort, inputs: Inputs) -> Tables:
    lengths = {name: length for source in inputs.genotypes for name, length in source.lengths.items()}
    contigs = pd.DataFrame(cohort.each_contig(lambda contig: _contig_row(cohort, contig, inputs, lengths)))
    masks = {
        one.name: (inputs.include[one.name] if inputs.include else EVERYWHERE)
        - (inputs.exclude[one.name] if inputs.exclude else NOWHERE)
        for one in cohort.contigs
    }
    stretches = {name: list(own) for name, own in groupby(cohort.contigs, lambda contig: contig.name)}
    return {
        "contigs": contigs,
        "callable": _interval_table(
            {name: reduce(or_, (one.callable for one in own)) for name, own in stretches.items()}
        ),
        "mask": _interval_table(masks),
        "relatives": candidate_relatives(cohort.main()),
        "site_patterns": site_patterns(cohort.main()),
        "map": map_table({name: reduce(_continued, (one.map for one in own)) for name, own in stretches.items()}),
    }


def _continued(before: GeneticMap, after: GeneticMap) -> GeneticMap:
    """One map for two stretches of a contig, each of which has its own scale."""
    later = after.positions > before.positions[-1]
    morgans = after.cumulative[later] - after.cumulative[0] + before.cumulative[-1]
    return GeneticMap(np.append(before.positions, after.positions[later]), np.append(before.cumulative, morgans))


def _contig_row(cohort: Cohort, contig: Contig, inputs: Inputs, lengths: Mapping[str, int]) -> dict[str, Any]:
    """Lists by sample are in the order of the sorted names."""
    sequence, extent = contig.sequence, contig.sequence.intervals("segments")
    positions = sequence["list_positions"], sequence["marker_positions"]
    two_carriers = int((sequence["list_counts"] == 2).sum())
    draws = min(_OVERSHOOT_DRAWS, 2 * contig.markers.size("marker_positions") + 20)
    overshoots = random_lengths(contig, cohort.generator("typical overshoot", contig.label), draws)
    return {
        "contig": contig.label,
        "declared_length": lengths.get(contig.name, 0),
        "first": extent.starts[0],
        "last": extent.stops[-1] - 1,
        "map_first": contig.mapped.starts[0],
        "map_last": contig.mapped.stops[-1] - 1,
        "length_cm": 100 * (contig.map.cumulative[-1] - contig.map.cumulative[0]),
        "callable_bp": contig.callable.bases,
        "scanned_bp": contig.segments.bases,
        "gaps": max(len(contig.segments) - 1, 0),
        "markers": contig.markers.size("marker_positions"),
        "overshoot_cm": 100 * np.median(overshoots) if len(overshoots) else np.nan,
        "overshoot_moments": moments(overshoots),
        "has_singletons": contig.has_singletons,
        **{f"sites_{fate}": sequence.facts["sites"][fate] for fate in FATES},
        "sites_outside_map": sum(int((~contig.mapped.contains(some)).sum()) for some in positions),
        "doubletons_one_individual": sequence.facts["spectrum"][2] - two_carriers,
        "doubletons_two_individuals": two_carriers,
        "spectrum": np.array(sequence.facts["spectrum"]),
        "singletons": contig.singletons_by_sample().astype(np.int32),
        **{name: sequence[name].astype(np.int32) for name in ("missing", "heterozygous", "minor_homozygous")},
        "chromosome": contig.name,
        "inheritance": contig.inheritance,
        "haploids": np.flatnonzero(contig.ploidy == 1).astype(np.int32),
        "map_factor": map_factor(inputs, contig.stretch),
    }


def summed(contigs: pd.DataFrame, name: str) -> np.ndarray:
    """The sum over contigs of a column of lists."""
    return reduce(np.add, contigs[name], np.zeros(1, np.int64))


def sample_labels(inputs: Inputs) -> pd.DataFrame:
    groups = inputs.populations.of_sample if inputs.populations else {}
    return pd.DataFrame({"sample": inputs.samples, "population": map(groups.get, inputs.samples)}, dtype="str")


def sample_table(labels: pd.DataFrame, contigs: pd.DataFrame, of_model: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Each sample's totals over the contigs of the main inheritance. `_index` is its place among the sorted names."""
    haploids, contigs = np.unique(np.concatenate(contigs["haploids"].tolist())), main_contigs(contigs)
    index = np.argsort(np.argsort(labels["sample"].to_numpy(object)))
    singletons, missing, heterozygous = (
        summed(contigs, name)[index] for name in ("singletons", "missing", "heterozygous")
    )
    sites = contigs["sites_used"].sum()
    rates = singletons / (mean_ploidies(contigs, len(index))[index] * max(contigs["callable_bp"].sum(), 1))
    return labels[["sample", "population"]].assign(
        singletons=singletons,
        missing_rate=missing / sites,
        heterozygosity=heterozygous / np.maximum(sites - missing, 1),
        **{name: values[index] for name, values in of_model.items()},
        singleton_rate=rates,
        **({"ploidy": ploidies(haploids, len(index))[index]} if len(haploids) else {}),
        _index=index,
    )


def _interval_table(intervals: Mapping[str, Intervals]) -> pd.DataFrame:
    """In BED's coordinates."""
    return pd.DataFrame(
        {
            "contig": pd.array(list(intervals), "str").repeat([len(one) for one in intervals.values()]),
            "start": np.concatenate([one.starts for one in intervals.values()]) - 1,
            "end": np.concatenate([one.stops for one in intervals.values()]) - 1,
        }
    )


def chosen_sites(cohort: Cohort, inputs: Inputs, answers: pd.DataFrame | None) -> Iterator[pd.DataFrame]:
    """The rows of the variants table, without ages: the answers to requests, or else the doubletons in --region."""
    if answers is not None:
        answers = answers.drop(columns=[DATABLE, MUTATION_IS_REF], errors="ignore")
        yield from (answers[at : at + ROW_GROUP] for at in range(0, len(answers), ROW_GROUP))
        return
    regions, found = inputs.regions, 0
    for sites in doubleton_sites(cohort):
        sites = (sites if regions is None else sites[regions.holds(sites)]).drop(columns="allele_count")
        found += len(sites)
        yield sites
    if regions is not None and not found:
        spans = [f"{one.name}:{one.map.positions[0]:.0f}-{one.map.positions[-1]:.0f}" for one in cohort.contigs]
        raise InputError(
            f"{regions.source} holds no doubleton. Choose a wider region within the data: {', '.join(spans[:8])}."
        )


class SampleNames:
    """Names pairs that are given by their places among the sorted names."""

    def __init__(self, names: pd.Series) -> None:
        self._names, self._places = names.array, np.append(np.argsort(names.to_numpy(object)), -1)

    def of_pairs(self, table: pd.DataFrame) -> dict[str, Any]:
        """sample1 comes before sample2 in the first input."""
        one, other = (self._places[table[name].to_numpy()] for name in ("_first", "_second"))
        return {
            "sample1": self._names.take(np.minimum(one, other), allow_fill=True),
            "sample2": self._names.take(np.maximum(one, other), allow_fill=True),
        }


def variant_rows(sites: pd.DataFrame, ages: pd.DataFrame, haplotypes: Any, names: SampleNames) -> pd.DataFrame:
    """A batch of the variants table, from its sites, the model's columns for them and their haplotypes' numbers."""
    status = ages["status"].where((sites["_row"] >= 0) & (ages["status"] != "ok"), sites["status"])
    variants = sites.assign(**ages.drop(columns="status"), haplotype=haplotypes, status=status, _status=sites["status"])
    model_columns = [name for name in ages if name not in _VARIANT_COLUMNS]
    return _ordered(variants.assign(**names.of_pairs(sites)), _VARIANT_COLUMNS + model_columns)


def haplotype_rows(haplotypes: pd.DataFrame, names: SampleNames, has_blanks: bool) -> pd.DataFrame:
    """A batch of the haplotypes table. `has_blanks` says whether any batch has a pair that could not be scanned."""
    haplotypes = haplotypes.assign(**names.of_pairs(haplotypes))
    if has_blanks:
        unseen = haplotypes["status"] == "absent_sample"
        for name in _OBSERVED:
            haplotypes[name] = haplotypes[name].astype(float if name == "length_cm" else "Int64").mask(unseen)
    return _ordered(haplotypes, _HAPLOTYPE_COLUMNS)


def _ordered(table: pd.DataFrame, leading: list[str]) -> pd.DataFrame:
    return table[[*leading, *(name for name in table if name not in leading)]]
