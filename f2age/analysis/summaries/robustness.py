"""How the medians move with each assumption: the paper's section Robustness."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.summaries.selection import Selection, with_groups
from f2age.core.errors import InputError
from f2age.core.intervals import Intervals
from f2age.core.seeds import generator
from f2age.core.settings import MUTATION_RATES
from f2age.models.published.model import EVIDENCE
from f2age.models.published.overshoot import fit_gamma
from f2age.models.published.stages import date_haplotypes
from f2age.results.result import Result, run_record, stored_batches, stored_names, stored_table

SUBSET = 1_000  # haplotypes
# k, then factors on the mutation rate and on the map. None is the run's own k.
_CHANGES = {
    "none": (None, 1, 1),
    "k = 1": (1.0, 1, 1),
    "k = 2": (2.0, 1, 1),
    "mutation rate halved": (None, 0.5, 1),
    "mutation rate doubled": (None, 2, 1),
    "recombination rate 20% lower": (None, 1, 0.8),
    "recombination rate 25% higher": (None, 1, 1.25),
}
_OBSERVED = ["contig", "_first", "_second", "left", "right", "length_cm", "singletons"]
_COLUMNS = ["shared", "change", "haplotypes", "median", "ratio"]


def robustness_table(result: Result, selection: Selection, medians: dict[str, float]) -> pd.DataFrame:
    """The refined model's run made its own sensitivity analysis. A result without one gets the published model's."""
    if "variations" not in stored_names(result):
        return _published_table(result, selection).assign(model="published")
    variations, table = with_groups(stored_table(result, "variations"), ["first", "second"], selection.samples), []
    variations = variations[variations["contig"].isin(selection.contig_counts.index[selection.contig_counts > 0])]
    for kind, flags in selection.kinds(variations).items():
        changes = variations[flags].dropna().groupby("change", sort=False)["log_ratio"].agg(["size", "mean"])
        if 0 < len(changes) == variations["change"].nunique():
            rows = [("none", changes["size"].max(), 0.0), *changes.itertuples()]
            table += [(kind, name, count, medians[kind] * 10**shift, 10**shift) for name, count, shift in rows]
    return pd.DataFrame(table, columns=_COLUMNS).assign(model=run_record(result).model["name"])


def _published_table(result: Result, selection: Selection) -> pd.DataFrame:
    """The median of a seeded subset after each change, and its ratio to the unchanged one."""
    model, settings = run_record(result).model, run_record(result).settings
    own = model if model["name"] == "published" else {}
    options: dict[str, Any] = {
        "singleton_power": settings["singleton_power"],
        "clocks": own.get("clocks", "both"),
    }
    whole = np.flatnonzero(selection.haplotypes["whole"])
    rows = generator(run_record(result).seed, "robustness").permutation(whole)[:SUBSET]
    numbers = selection.haplotypes["haplotype"].to_numpy()[rows]
    batches = stored_batches(result, "haplotypes", ["haplotype", *(EVIDENCE if own else _OBSERVED)])
    subset = pd.concat(batch[batch["haplotype"].isin(numbers)] for batch in batches)
    subset = subset.set_index("haplotype").loc[numbers].reset_index(drop=True)
    evidence = subset if own else _published_evidence(result, selection, subset)
    ages = {}
    for change, (k, mutation, recombination) in _CHANGES.items():
        scaled = evidence.astype(float).assign(  # The overshoot is measured on the same map.
            length_cm=evidence["length_cm"] * recombination,
            overshoot_rate=evidence["overshoot_rate"] / recombination,
        )
        rate = float(np.clip(settings["mutation_rate"] * mutation, *MUTATION_RATES))
        ages[change] = date_haplotypes(scaled, mutation_rate=rate, k=k or own.get("k", 1.5), **options)["tmrca"]
    table = []
    for kind, flags in selection.kinds().items():
        if len(dated := pd.DataFrame(ages)[flags[rows]].dropna()):
            medians = dated.median()
            table += [(kind, name, len(dated), age, age / medians["none"]) for name, age in medians.items()]
    return pd.DataFrame(table, columns=_COLUMNS)


def _published_evidence(result: Result, selection: Selection, haplotypes: pd.DataFrame) -> pd.DataFrame:
    """What the published model needs, for another model's haplotypes. Theta is genome-wide here."""
    contigs, callable_bases = (
        stored_table(result, "contigs").set_index("contig"),
        stored_table(result, "callable"),
    )
    carriers = haplotypes[["_first", "_second"]].to_numpy()
    bases, overshoots = np.zeros(len(haplotypes)), np.full((len(haplotypes), 2), np.nan)
    intervals = callable_bases.groupby("contig").indices
    for contig, rows in haplotypes.groupby("contig").indices.items():
        starts, stops = callable_bases[["start", "end"]].to_numpy()[intervals.get(contig, [])].T + 1
        before = Intervals(starts, stops).bases_before(haplotypes[["left", "right"]].to_numpy(np.int64)[rows])
        bases[rows] = (before[:, 1] - before[:, 0]) * contigs.loc[contig, "has_singletons"]
        with suppress(InputError):  # The contig spans no genetic distance, and its haplotypes stay undated.
            overshoots[rows] = fit_gamma(contigs.loc[contig, "overshoot_moments"], contig)
    return haplotypes[["length_cm", "singletons"]].assign(
        callable_bp=bases * (1 - selection.samples["missing_rate"].to_numpy()[carriers].mean(axis=1)),
        background=bases * selection.samples["singleton_rate"].to_numpy()[carriers].sum(axis=1),
        overshoot_shape=overshoots[:, 0],
        overshoot_rate=overshoots[:, 1],
    )
