"""Checks of the markers, the map, and the ends of the data."""

from typing import Any

import numpy as np

from f2age.analysis.checks.finding import Finding
from f2age.core.errors import listing
from f2age.results.tables import Tables

_PLAUSIBLE_CM_PER_MB = (0.05, 50)  # from conifers to well past honeybees
_SPARSE_BELOW = 100  # generations that lengths can tell


def marker_density(run: dict[str, Any], tables: Tables) -> Finding:
    """A haplotype of age t is 1/t Morgans long on average, so lengths say little once that is below the overshoot."""
    contigs = tables["contigs"]
    overshoot = np.average(contigs["overshoot_cm"].fillna(0), weights=contigs["scanned_bp"])
    density, oldest = 1e6 * contigs["markers"].sum() / contigs["scanned_bp"].sum(), 100 / max(overshoot, 1e-9)
    text = (
        f"With {density:,.0f} markers per Mb the typical overshoot is {overshoot:.2g} cM, so lengths say little about "
        f"ages beyond {oldest:,.0f} generations."
    )
    values = {"markers_per_mb": density, "typical_overshoot_cm": overshoot, "oldest_age": oldest}
    if oldest < _SPARSE_BELOW:
        return Finding(f"Markers are sparse. {text} Older ages rest on singletons alone.", values, True)
    return Finding(text, values)


def map_scale(run: dict[str, Any], tables: Tables) -> Finding:
    contigs = tables["contigs"].set_index("contig")
    spans = np.minimum(contigs["last"], contigs["map_last"]) - np.maximum(contigs["first"], contigs["map_first"])
    rates = (1e6 * contigs["length_cm"] / spans)[spans > 0]
    odd = rates[~rates.between(*_PLAUSIBLE_CM_PER_MB)]
    values = {"cm_per_mb": rates.to_dict()}
    if rates.empty:
        return Finding("No contig has two sites within the map, so its scale cannot be judged.", values)
    if odd.empty:
        return Finding(
            f"The map averages {1e6 * contigs['length_cm'].sum() / spans[spans > 0].sum():.3g} cM/Mb.", values
        )
    named = listing((f"{rate:.3g} cM/Mb on contig {name}" for name, rate in odd.items()), 3)
    return Finding(
        f"The map's scale is implausible: {named}, where most species have 0.1 to 20. Nothing was converted. If the "
        "map is in Morgans or another unit, declare that with --map-units; a constant rate is per base.",
        values,
        True,
    )


def map_build(run: dict[str, Any], tables: Tables) -> Finding:
    contigs, sites = tables["contigs"], run["counts"]["sites"]
    short = contigs[contigs["sites_outside_map"] > 0]
    long = contigs[(contigs["declared_length"] > 0) & (contigs["map_last"] > contigs["declared_length"] + 1)]
    long = long[long["contig"].map(lambda name: "recombination_rate" not in run["maps"][name]).astype(bool)]
    values = {"sites_outside_map": sites["outside_map"], "maps_longer_than_contig": list(long["contig"])}
    texts = []
    if not short.empty:
        one = short.loc[short["sites_outside_map"].idxmax()]
        texts.append(
            f"{sites['outside_map']:,} sites ({sites['outside_map'] / sites['fates']['used']:.2%}) lie beyond the "
            f"map's ends, which were treated as contig ends. On contig {one['contig']} the sites run from "
            f"{one['first']:,} to {one['last']:,} and the map from {one['map_first']:,} to {one['map_last']:,}."
        )
    if not long.empty:
        one = long.iloc[0]
        texts.append(
            f"The map of contig {one['contig']} runs to {one['map_last']:,}, past the contig's length of "
            f"{one['declared_length']:,}."
        )
    if not texts:
        return Finding("The map covers every site, and no contig is known to be shorter than its map.", values)
    caveat = "Unless this is only the chromosomes' tips, the" if long.empty else "The"
    return Finding(f"{' '.join(texts)} {caveat} map is probably of another build than the genotypes.", values, True)


def censoring(run: dict[str, Any], tables: Tables) -> Finding:
    haplotypes = tables["haplotypes"]
    cut = haplotypes["status"].isin(["contig_end", "gap"])
    share, gaps = cut.sum() / max(len(haplotypes), 1), int(tables["contigs"]["gaps"].sum())
    text = f"{share:.0%} of haplotypes are censored: they run off a contig's end"
    text += f" or into one of the {gaps:,} gaps that were found." if gaps else "."
    undated = haplotypes["tmrca"][cut].isna().any()
    if undated:
        text += " They get no age. They are the longest and so the youngest, which leaves the median too old."
    elif cut.any():
        text += " They are dated from the part that can be seen, with wider limits."
    return Finding(text, {"share": share, "gaps": gaps}, bool(share > (0.1 if undated else 0.4)))
