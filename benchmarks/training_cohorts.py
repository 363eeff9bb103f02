"""Random cohorts to which the allele model's constants are fitted. None is one of the harness's scenarios.

Each draws its own history, sample size, ratio of mutation to recombination, map, length and faults from its seed.
"""

from itertools import pairwise
from typing import Any

import demes
import numpy as np

SEEDS = range(1000, 1350)
FIRST_HAPLOID = 1260  # From this seed on, some or all of the samples are.
ANCESTRAL_SIZE = 12_000
_CALLS: list[tuple[float, Any]] = [
    (0.27, "clean"),
    (0.13, {"genotype_errors": 0.002}),
    (0.04, {"genotype_errors": 0.01}),
    (0.04, {"missing_calls": 0.03, "genotype_errors": 0.001, "gaps": 0.15}),
    (0.04, {"cpg": 0.02, "gene_conversion": 3e-8, "relatives": 0.06}),
    (0.30, "deep"),
    (0.07, ["deep", {"missed_carriers": 0.005, "rare_errors": 1e-5, "indel_errors": 0.002, "bad_regions": 0.01}]),
    (0.04, "low_coverage"),
    (0.02, "merged_batches"),
    (0.05, "exome"),
]


def random_cohort(seed: int) -> tuple[demes.Graph, dict[str, Any]]:
    """A history, and the other arguments of `f2sim.simulate`."""
    rng = np.random.default_rng(seed)
    graph = _structured(rng) if rng.random() < 0.35 else _one_population(rng)
    living = [deme.name for deme in graph.demes if deme.end_time == 0]
    total = _between(rng, 60, 220) if rng.random() < 0.7 else _between(rng, 20, 1000)
    shares = rng.dirichlet(np.full(len(living), 4))
    observe = _CALLS[rng.choice(len(_CALLS), p=[share for share, _ in _CALLS])][1]
    recombination = _between(rng, 0.9e-8, 2e-8)
    mutation = recombination * (_between(rng, 0.35, 1.3) if rng.random() < 0.8 else _between(rng, 0.12, 3))
    largest = max((epoch.start_size * epoch.end_size) ** 0.5 for deme in graph.demes for epoch in deme.epochs)
    length = _between(rng, 1.2e6, 5e6) / max(largest / 30_000, 1) ** 0.5 / max(total / 300, 1) ** 0.5
    options = {
        "samples": {name: max(round(total * share), 8) for name, share in zip(living, shares, strict=True)},
        "contigs": {"1": round(length * (2 if observe == "clean" and rng.random() < 0.3 else 1))},
        "mutation_rate": mutation,
        "recombination_rate": recombination,
        "hotspots": bool(rng.random() < 0.7),
        "exact_coalescent": bool(total > 400),
        "observe": observe,
    }
    if options["hotspots"] and rng.random() < 0.2:
        options |= [{"true_map": "population"}, {"true_map": "pedigree"}, {"assumed_flat_map": True}][rng.integers(3)]
    if seed >= FIRST_HAPLOID:
        options |= _haploids(rng, options)
    return graph, options | {"map_seed": seed, "seed": seed}


def _haploids(rng: np.random.Generator, options: dict[str, Any]) -> dict[str, Any]:
    """An X, a haploid species or selfing lines."""
    kind = rng.choice(["X", "haploid", "selfing"], p=[0.35, 0.35, 0.3])
    if kind == "X":
        return {"males": rng.uniform(0.25, 0.85)}
    changed = {
        "samples": {name: round(1.6 * count) for name, count in options["samples"].items()},
        "mutation_rate": options["mutation_rate"] * _between(rng, 1, 3),
    }
    selfing = {"selfing": 1 - _between(rng, 0.01, 0.1), "recombination_rate": _between(rng, 4e-8, 2e-7)}
    return changed | ({"ploidy": 1} if kind == "haploid" else selfing)


def _between(rng: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def _one_population(rng: np.random.Generator) -> demes.Graph:
    size, kind = ANCESTRAL_SIZE, rng.choice(["constant", "growth", "steps", "bottleneck"], p=[0.2, 0.35, 0.2, 0.25])
    epochs: list[dict[str, float]] = [{"start_size": size}]
    if kind == "growth":
        start = _between(rng, 150, 20_000)
        grown = size * _between(rng, 3, 100 if start < 2000 else 15)
        epochs = [
            {"start_size": size, "end_time": start},
            {"start_size": size * rng.uniform(0.3, 1), "end_size": grown},
        ]
    elif kind == "steps":
        times = [*sorted((_between(rng, 30, 10_000) for _ in range(3)), reverse=True), 0]
        sizes = [size, *(size * _between(rng, 0.1, 5) for _ in range(3))]
        epochs = [{"start_size": one, "end_time": end} for one, end in zip(sizes, times, strict=True)]
    elif kind == "bottleneck":
        end = round(_between(rng, 8, 2000))
        length = max(round(end * _between(rng, 0.05, 0.6)), 2)
        least = np.clip(length / 2 / _between(rng, 0.003, 0.2 if end > 100 else 0.04), 50, size / 3)
        epochs = [{"start_size": size, "end_time": end + length}, {"start_size": least, "end_time": end}]
        epochs.append({"start_size": size * _between(rng, 0.7, 3)})
    builder = demes.Builder(time_units="generations")
    builder.add_deme("A", epochs=epochs)
    return builder.resolve()


def _structured(rng: np.random.Generator) -> demes.Graph:
    """Populations that branch off one another, each perhaps founded by few, with migrants or an admixed offspring."""
    builder, split = demes.Builder(time_units="generations"), _between(rng, 200, 4000)
    builder.add_deme("A", epochs=[{"start_size": ANCESTRAL_SIZE}])
    names = ["A", "B", "C"][: rng.integers(2, 4)]
    for parent, name in pairwise(names):
        founders, today = _between(rng, 500, 4000), _between(rng, 10_000, 60_000)
        if rng.random() < 0.45:
            founders = today = _between(rng, 3000, 25_000)
        epochs = [{"start_size": founders, "end_size": today}]
        builder.add_deme(name, ancestors=[parent], start_time=split, epochs=epochs)
        if rng.random() < 0.5:
            builder.add_migration(demes=[parent, name], rate=_between(rng, 0.01, 0.5) / split)
        split *= rng.uniform(0.3, 0.8)
    if rng.random() < 0.5:
        proportions, epochs = rng.dirichlet(np.full(len(names), 3)).tolist(), [{"start_size": 30_000}]
        time = round(_between(rng, 6, 50))
        builder.add_deme("D", ancestors=names, proportions=proportions, start_time=time, epochs=epochs)
    return builder.resolve()
