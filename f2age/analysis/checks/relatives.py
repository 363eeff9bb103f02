"""Duplicates and close relatives, who turn each other's singletons into very young doubletons."""

from typing import Any

import numpy as np

from f2age.analysis.checks.finding import Finding
from f2age.core.errors import listing
from f2age.results.tables import Tables

_LEAST_HETEROZYGOUS = 200  # markers, in the two together
_WHOLE_GENOME_CM = 500  # With less, distant relatives reach a close one's kinship by chance.
_TELLING_CM = 10  # With less, many pairs of a large cohort share one chromosome from end to end.


def related_pairs(run: dict[str, Any], tables: Tables) -> Finding:
    """Kinship is the robust estimate of Manichaikul et al. (2010): 1/2 for duplicates, 1/4 for first degree."""
    pairs = tables["relatives"].groupby(["first", "second"], as_index=False).sum()
    pairs = pairs[pairs["heterozygous"] >= _LEAST_HETEROZYGOUS]
    names, length_cm = (np.sort(tables["samples"]["sample"].to_numpy(object)), tables["contigs"]["length_cm"].sum())
    # In a merge, a pair was measured only in the parts where it was a candidate.
    measured = pairs["sites"] / tables["contigs"]["sites_used"].sum()
    kinship = measured * (pairs["both_heterozygous"] - 2 * pairs["opposite_homozygous"]) / pairs["heterozygous"]
    never_opposite = (pairs["opposite_homozygous"] <= 0.002 * pairs["heterozygous"]) & (measured > 0.9)
    whole = length_cm >= _WHOLE_GENOME_CM
    kinds = {
        "duplicates or twins": kinship > (0.354 if whole else 0.45),
        "parent and child" if whole else "one chromosome shared throughout": never_opposite,
        "first degree": whole & (kinship > 0.177),
        "second degree": whole & (kinship > 0.0884),
    }
    pairs = pairs.assign(kinship=kinship, kind=np.select(list(kinds.values()), list(kinds), ""))
    pairs = pairs[pairs["kind"] != ""].sort_values("kinship", ascending=False, kind="stable")
    found = pairs[["kind", "kinship", "rare_shared"]].assign(
        sample1=names[pairs["first"]], sample2=names[pairs["second"]]
    )
    values = {"pairs": found.to_dict("records")}
    if found.empty:
        return Finding("No duplicate or closely related samples were found.", values)
    serious = found if length_cm >= _TELLING_CM else found[found["kind"] == "duplicates or twins"]
    shown = found if serious.empty else serious
    named = listing((f"{row.sample1} and {row.sample2} ({row.kind})" for row in shown.itertuples()), 6)
    text = f"Duplicate or related pairs: {named}. "
    if not whole and (shown["kind"] != "duplicates or twins").any():
        text += f"In only {length_cm:,.0f} cM, distant relatives too can share throughout, as parent and child do. "
    text += "Relatives add very young doubletons: leave one of each pair out with --samples, which recounts everything."
    return Finding(text, values, not serious.empty)
