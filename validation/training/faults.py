"""Random biology, wrong calls and wrong phase, as steps of f2sim's `observe`."""

from typing import Any

import numpy as np

from .histories import between

_MOST_WITH_READS = 1500  # samples. Drawing every read of more takes too long.


def biology(rng: np.random.Generator, *, conversion: bool) -> dict[str, Any]:
    steps = {
        "relatives": between(rng, 0.02, 0.2),
        "runs_of_homozygosity": between(rng, 0.005, 0.1),
        "cpg": {"share": 0.02, "fold": between(rng, 5, 50)},
        "regional_rates": between(rng, 0.1, 0.4),
        "clustered_mutations": between(rng, 0.01, 0.06),
        "indels": between(rng, 0.05, 0.2),
    }
    return _some(rng, steps, 0.8) | ({"gene_conversion": between(rng, 2e-8, 1e-7)} if conversion else {})


def calling(rng: np.random.Generator, samples: int, kind: str) -> dict[str, Any]:
    """`kind` is exact, errors, deep, imputed, shallow or exome."""
    if kind == "exact":
        return {}
    if kind == "errors":
        return {"genotype_errors": between(rng, 3e-4, 1e-2)}
    harm = between(rng, 0.25, 3)

    def near(usual: float) -> float:
        return harm * usual * between(rng, 0.5, 2)

    imputed = kind == "imputed"
    steps: dict[str, Any] = {
        "deletions": near(0.5),
        "error_runs": near(0.006 if imputed else 0.001),
        "missed_carriers": between(rng, 0.04, 0.35) if imputed else near(0.02),
        "singleton_power": rng.uniform(0.25, 0.9) if imputed else False,
        "imputed_carriers": near(0.03) if imputed else False,
        "false_carriers": near(0.02 if imputed else 0.005),
        "false_singletons": near(0.05),
        "genotype_errors": near(0.002),
        "rare_errors": min(between(rng, 0.002, 0.2) / samples, 1e-3),
        "indel_errors": near(0.01),
        "bad_regions": near(0.03) if samples < 3000 else False,
    }
    steps = _some(rng, steps, 0.9)
    if kind == "exome":
        steps["targets"] = between(rng, 0.015, 0.3)
    if samples <= _MOST_WITH_READS and kind != "exome":
        depth = {"deep": between(rng, 12, 45), "imputed": between(rng, 3, 12), "shallow": between(rng, 3, 11)}[kind]
        if depth < 20:  # Deeper reads change next to no call.
            steps["depth"] = {"mean": depth, "spread": between(rng, 0.1, 0.4), "imputed": imputed}
    return steps


def mishaps(rng: np.random.Generator) -> dict[str, Any]:
    """What can befall calls of any quality."""
    chances = {
        "missing_calls": (0.2, between(rng, 0.005, 0.25)),
        "gaps": (0.15, {"share": between(rng, 0.03, 0.4), "size": round(between(rng, 300, 2e5))}),
        "batches": (0.03, between(rng, 0.01, 0.06)),
        "singleton_power": (0.08, rng.uniform(0.3, 0.9) if rng.random() < 0.8 else 0),
        "doubleton_power": (0.02, rng.uniform(0.5, 0.9)),
        "batch_singletons": (0.02, rng.uniform(0, 0.6)),
        "dropout": (0.02, between(rng, 0.002, 0.03)),
    }
    return {name: value for name, (chance, value) in chances.items() if rng.random() < chance}


def phasing(rng: np.random.Generator) -> dict[str, Any]:
    """True phase, a program's, or phase that is poor to worthless."""
    draw = rng.random()
    if draw < 0.4:
        return {}
    if draw < 0.92:
        return {"statistical_phase": between(rng, 0.4, 25)}
    return {"statistical_phase": 1, "switch_errors": between(rng, 0.02, 0.5)}


def _some(rng: np.random.Generator, steps: dict[str, Any], share: float) -> dict[str, Any]:
    return {name: value for name, value in steps.items() if rng.random() < share and value is not False}
