"""Run by tsdate's own Python, which has no f2age: phased calls in, the rare variants' ages out."""

import sys
from typing import Any

import numpy as np
import scipy.stats
import tsdate
import tsinfer


def main(given: str, answer: str) -> None:
    data = dict(np.load(given))
    calls, positions = data["calls"], data["positions"]
    with tsinfer.SampleData(sequence_length=float(data["length"])) as samples:
        for _ in range(calls.shape[1]):
            samples.add_individual(ploidy=2)
        for position, site in zip(positions, calls, strict=True):
            samples.add_site(position, site.ravel(), ["A", "T"])
    inferred = tsdate.preprocess_ts(tsinfer.infer(samples), erase_flanks=False)
    dated = tsdate.date(inferred, mutation_rate=float(data["mutation_rate"]), match_segregating_sites=True)

    # The posterior mean and variance of the carriers' common ancestor, and of the site's oldest mutation.
    moments = np.full((2, len(data["variants"]), 2), np.nan)
    tree = dated.first()
    for row, (index, minor) in enumerate(data["variants"]):
        tree.seek(positions[index])
        carriers = np.flatnonzero(calls[index].ravel() == minor).tolist()
        if len(carriers) > 1 and (ancestor := tree.mrca(*carriers)) >= 0:
            moments[0, row] = _moments(dated.node(ancestor).metadata)
        if mutations := dated.site(position=positions[index]).mutations:
            moments[1, row] = max(_moments(mutation.metadata) for mutation in mutations)

    columns: dict[str, Any] = {}
    for name, (mean, variance) in zip(("tmrca", "allele_age"), moments.transpose(0, 2, 1), strict=True):
        lower, upper = scipy.stats.gamma.ppf([[0.025], [0.975]], mean**2 / variance, scale=variance / mean)
        columns |= {name: mean, f"{name}_lower": lower, f"{name}_upper": upper}
    np.savez(answer, **columns)


def _moments(metadata: dict[str, float]) -> tuple[float, float]:
    return metadata.get("mn", np.nan), metadata.get("vr", np.nan)


if __name__ == "__main__":
    main(*sys.argv[1:])
