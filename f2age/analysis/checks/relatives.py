"""Duplicates and close relatives, who turn each other's singletons into very young doubletons."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from f2age.analysis.checks.finding import Finding
from f2age.analysis.checks.run_data import RunData
from f2age.core.errors import listing
from f2age.results.tables import summed

DUPLICATES = "duplicates or twins"
_LEAST_HETEROZYGOUS = 200  # markers, in the two together
_WHOLE_GENOME_CM = 500  # With less, distant relatives reach a close one's kinship by chance.
_LEAST_CM = 1  # Shorter contigs may be neighbours on one chromosome, and count together.
_RECENT_SIZE = 0.5  # of the size that the singletons give, in case the population has shrunk
_CHANCE = 0.02
_CLUSTERING = 3  # Chance pairs come in groups, where several samples share one haplotype.


def related_pairs(
    candidates: pd.DataFrame, contigs: pd.DataFrame, names: Sequence[str], singleton_rate: float
) -> pd.DataFrame:
    """The rows of relatives.tsv. `names` are sorted, and `singleton_rate` is the mutation rate times their power.

    Kinship is the robust estimate of Manichaikul et al. (2010): 1/2 for duplicates, 1/4 for first degree.
    """
    pairs = candidates.groupby(["first", "second"], as_index=False).sum()
    pairs = pairs[pairs["heterozygous"] >= _LEAST_HETEROZYGOUS]
    # In a merge, a pair was measured only in the parts where it was a candidate.
    measured = pairs["sites"] / contigs["sites_used"].sum()
    kinship = measured * (pairs["both_heterozygous"] - 2 * pairs["opposite_homozygous"]) / pairs["heterozygous"]
    never_opposite = (pairs["opposite_homozygous"] <= 0.002 * pairs["heterozygous"]) & (measured > 0.9)
    whole = contigs["length_cm"].sum() >= _WHOLE_GENOME_CM
    kinds = {
        DUPLICATES: kinship > (0.354 if whole else 0.45),
        "parent and child" if whole else "one chromosome shared throughout": never_opposite,
        "first degree": whole & (kinship > 0.177),
        "second degree": whole & (kinship > 0.0884),
    }
    pairs = pairs.assign(kinship=kinship, kind=np.select(list(kinds.values()), list(kinds), ""))
    pairs = pairs[pairs["kind"] != ""].sort_values("kinship", ascending=False, kind="stable", ignore_index=True)
    certain = (pairs["kind"] == DUPLICATES) | whole
    if not certain.all():
        certain[~certain] = _beyond_chance(pairs[~certain], contigs, singleton_rate)
    labels = pd.array(names, "str")
    named = pd.DataFrame({"sample1": labels.take(pairs["first"]), "sample2": labels.take(pairs["second"])})
    table = named.join(pairs[["kind", "kinship", "rare_shared"]]).astype({"kind": "str"})
    return table.assign(beyond_chance=certain, dropped=pd.array([None] * len(table), "str"))


def _beyond_chance(pairs: pd.DataFrame, contigs: pd.DataFrame, singleton_rate: float) -> np.ndarray:
    """Two of N diploids share a chromosome along all of L Morgans with the chance 1 / (N L), unrelated or not.

    The pairs count if they are more than that explains. So do those of a child of two others, who has no singletons,
    unless chance would give some sample such a partner for each of its chromosomes.
    """
    singletons, lengths = summed(contigs, "singletons"), contigs["length_cm"].to_numpy()
    size = _RECENT_SIZE * singletons.sum() / (4 * singleton_rate * max(contigs["callable_bp"].sum(), 1))
    morgans = np.append(lengths[lengths >= _LEAST_CM], lengths[lengths < _LEAST_CM].sum()) / 100
    expected = math.comb(len(singletons), 2) * np.prod(1 / np.maximum(size * morgans, 1))
    fewer = np.arange(len(pairs))
    logs = fewer * math.log(max(expected, 1e-300)) - expected - np.cumsum(np.log(np.maximum(fewer, 1)))
    members = pairs[["first", "second"]].to_numpy()
    children = (np.bincount(members.ravel(), minlength=len(singletons)) >= 2) & (np.median(singletons) >= 20)
    children &= (singletons < 0.05 * np.median(singletons)) & (expected**2 / len(singletons) < 4 * _CHANCE)
    many = np.exp(logs).sum() > 1 - _CHANCE and len(pairs) > _CLUSTERING * expected
    return np.asarray(many | children[members].any(axis=1))


def with_dropped(pairs: pd.DataFrame, missing: dict[str, int]) -> pd.DataFrame:
    """The pairs beyond chance, each with a member to leave out, so that few are lost.

    The sample with most relatives goes first, and of equals the one with more `missing` calls.
    """
    pairs = pairs[pairs["beyond_chance"]]
    left, dropped = dict(zip(pairs.index, pairs[["sample1", "sample2"]].to_numpy().tolist(), strict=True)), {}
    counts = Counter(name for pair in left.values() for name in pair)
    rows: dict[str, list[int]] = {}
    for row, pair in left.items():
        for name in pair:
            rows.setdefault(name, []).append(row)
    for most in range(max(counts.values(), default=0), 0, -1):
        for name in sorted(counts, key=lambda one: (missing[one], one), reverse=True):
            for row in [row for row in rows[name] if row in left] if counts[name] == most else ():
                counts.subtract(left.pop(row))
                dropped[row] = name
    return pairs.assign(dropped=pd.Series(dropped, dtype="str"))


def relatives(data: RunData) -> Finding:
    stored = data.optional("related_pairs")
    if stored is None or stored["dropped"].notna().all():
        return Finding("No duplicate or closely related samples were found.", {"pairs": []})
    found = stored[stored["dropped"].isna()].drop(columns="dropped")
    values, sure = {"pairs": found.to_dict("records")}, found[found["beyond_chance"]]
    if sure.empty:
        return Finding(
            f"{len(found):,} of the pairs of samples share a chromosome throughout, as parent and child do "
            f"(relatives.tsv). In only {data.contigs['length_cm'].sum():,.0f} cM, chance can explain that.",
            values,
        )
    named = listing((f"{row.sample1} and {row.sample2} ({row.kind})" for row in sure.itertuples()), 6)
    return Finding(
        f"Duplicate or related pairs: {named}. They are in relatives.tsv. Relatives add very young doubletons: "
        "--drop-relatives keeps an unrelated set, and counts the alleles again.",
        values,
        True,
        [*sure["sample1"], *sure["sample2"]],
    )
