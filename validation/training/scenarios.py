"""A random scenario for each number. Every value is drawn, so none is a case of the scorecard."""

from dataclasses import replace
from typing import Any, NamedTuple

import demes
import numpy as np

import f2sim
from f2sim.scenario import Scenario

from . import faults, histories
from .histories import between

# A fast sweep is much like recruited carriers.
KINDS = {"neutral": 0.72, "sweep": 0.19, "purifying": 0.03, "fast sweep": 0.06}
_CALLS = {"exact": 0.2, "errors": 0.17, "deep": 0.37, "imputed": 0.12, "shallow": 0.11, "exome": 0.03}
_SHAPES = {histories.constant: 0.24, histories.grown: 0.4, histories.stepped: 0.14, histories.bottlenecked: 0.16}
_SHAPES |= {histories.isolate: 0.06}
_SAMPLES = {(10, 50): 0.13, (50, 250): 0.64, (250, 2500): 0.21, (2500, 20_000): 0.02}
_MOST_CALLS, _MOST_READ_CALLS = 1.2e8, 6e6  # of a cohort, roughly; and of one whose reads are drawn


class Design(NamedTuple):
    """A scenario, and what the analyst of its cohort is told."""

    kind: str
    scenario: Scenario
    depth: float | None = None
    knows_power: bool = False
    exact_phase: bool = False
    scaffold: int | None = None  # bases


def _choice(rng: np.random.Generator, chances: dict[Any, float]) -> Any:
    return list(chances)[rng.choice(len(chances), p=np.array(list(chances.values())) / sum(chances.values()))]


def random_design(rng: np.random.Generator) -> Design:
    kind = _choice(rng, KINDS)
    size, samples = between(rng, 5000, 25_000), round(between(rng, *_choice(rng, _SAMPLES)))
    mutation = 1.2e-8 * (between(rng, 0.5, 1.5) if rng.random() < 0.85 else between(rng, 0.15, 2.5))
    crossover = between(rng, 0.6e-8, 2.2e-8)
    settings: dict[str, Any] = {"hotspots": bool(rng.random() < 0.7), "map_seed": int(rng.integers(2**31))}
    scale = 1.0
    if kind == "neutral":
        if rng.random() < 0.12:  # birds, insects and the like
            scale, mutation, crossover = between(rng, 2, 100), between(rng, 2e-9, 8e-9), between(rng, 8e-9, 8e-8)
            samples, settings["recurrent"] = min(samples, 500), True
        history, chosen = _neutral(rng, size, samples, scale)
        settings |= chosen
    else:
        samples = min(samples, 500)
        history = histories.graph(histories.constant(rng, size))
        settings |= {"samples": samples, kind.removeprefix("fast "): _selection(rng, kind)}
    settings |= _wrong_maps(rng, hotspots=settings["hotspots"], other_species=scale > 1)

    calls = _choice(rng, _CALLS)
    realistic = rng.random() < (0.25 if calls in ("exact", "errors") else 0.85)
    people = samples + sum(settings.get("outside", {}).values())
    many, converts = people > 1500, realistic and people <= 500 and rng.random() < 0.4
    steps = (faults.biology(rng, conversion=converts) if realistic else {}) | faults.calling(rng, samples, calls)
    steps |= faults.mishaps(rng) | (phase := faults.phasing(rng))
    length = between(rng, 650, 2200) / _effective_size(history, size * scale) / (mutation + crossover)
    length *= 2 if calls == "exome" else 0.6 if kind != "neutral" or converts or scale > 1 else 1
    length *= between(rng, 1, 4) if kind == "fast sweep" else 1
    length *= 0.6 if people - samples > 1500 else 1
    sites = mutation * (40 * size * scale + min(600 * samples, 12 * sum(d.epochs[-1].end_size for d in history.demes)))
    length = min(length, (_MOST_READ_CALLS if "depth" in steps else _MOST_CALLS) / samples / sites, 1.5e7)
    if "regional_rates" in steps:
        steps["regional_rates"] = {"spread": steps["regional_rates"], "size": round(length / between(rng, 2, 20))}
    if "gaps" in steps:
        steps["gaps"]["size"] = min(steps["gaps"]["size"], round(length / 50))
    settings |= {
        "contigs": {"1": round(length)},
        "mutation_rate": mutation,
        "recombination_rate": crossover,
        "sequence_context": bool(rng.random() < (0.6 if many else 0.25)),
        "exact_coalescent": many,
        "wright_fisher": 0 if scale > 10 else 20,
        "observe": steps,
    }
    depth = steps["depth"]["mean"] if "depth" in steps else between(rng, 20, 60) if calls != "exact" else None
    return Design(
        kind.removeprefix("fast "),
        replace(f2sim.load_scenario(history, **settings), name=kind),
        depth if rng.random() < 0.7 and calls != "errors" else None,
        bool(rng.random() < 0.5),
        not phase and bool(rng.random() < 0.7),
        round(length / between(rng, 4, 100)) if kind == "neutral" and rng.random() < 0.06 else None,
    )


def design_like(rng: np.random.Generator, scenario: Scenario) -> Design:
    """A user's scenario on one of its contigs. If it has no faults of its own, it gets random ones."""
    samples, contig = sum(scenario.samples.values()), scenario.contigs[rng.integers(len(scenario.contigs))]
    steps = dict(scenario.observe) or faults.calling(rng, samples, _choice(rng, _CALLS)) | faults.mishaps(rng)
    phase = faults.phasing(rng)
    own = f2sim.load_scenario(replace(scenario, contigs=(contig,)), observe=[steps, phase])
    return Design("neutral", own, steps.get("depth", {}).get("mean"), True, not phase and bool(rng.random() < 0.7))


def _neutral(rng: np.random.Generator, size: float, samples: int, scale: float) -> tuple[demes.Graph, dict[str, Any]]:
    """A history of one to four demes, who is sampled from it, and who is counted outside."""
    structured = rng.random() < 0.3
    shape = _choice(rng, _SHAPES)
    if samples > 1500 or (structured and shape is not histories.grown):
        shape = histories.grown if samples > 1500 else histories.constant
    parts, migrations = shape(rng, size), []
    if samples > 1500:  # A sample is a small part of its population.
        parts[0]["epochs"][-1]["end_size"] += 20 * samples
    for name in "BC"[: rng.integers(1, 3) * structured]:
        migrations += histories.with_offshoot(rng, parts, name, max(size, 4 * samples))
    if structured and rng.random() < 0.35:
        histories.with_admixed(rng, parts, max(size, 4 * samples))
    counts = rng.multinomial(samples, rng.dirichlet([2.5] * len(parts))).tolist()
    sampled = {one["name"]: count for one, count in zip(parts, counts, strict=True) if count}
    settings: dict[str, Any] = {"samples": sampled}
    draw = rng.random()
    if draw < 0.19 and samples <= 1500:
        ploidies = {"ploidy": 1, "selfing": rng.uniform(0.7, 0.98), "males": rng.uniform(0.2, 0.8)}
        setting = _choice(rng, {"ploidy": 0.33, "selfing": 0.32, "males": 0.35})
        settings[setting] = ploidies[setting]
    elif draw < 0.45 and samples <= 500:
        others = round(min(samples * between(rng, 2, 200), 4000, parts[0]["epochs"][-1].get("end_size", size) / 2))
        if rng.random() < 0.3 and parts[-1]["name"] != "M":
            migrations += histories.with_offshoot(rng, parts, "O", size)
        shares = {"O": 1.0} if parts[-1]["name"] == "O" else {name: count / samples for name, count in sampled.items()}
        settings["outside"] = {name: max(round(others * share), 1) for name, share in shares.items()}
    return histories.graph(parts, migrations, scale), settings


def _selection(rng: np.random.Generator, kind: str) -> dict[str, float]:
    if kind == "fast sweep":
        return {"frequency": between(rng, 0.1, 0.35), "coefficient": between(rng, 0.02, 0.3)}
    if kind == "sweep":
        frequency = rng.uniform(0.1, 0.9) if rng.random() < 0.75 else rng.uniform(0.9, 0.99)
        return {"frequency": frequency, "coefficient": between(rng, 0.004, 0.25)}
    return {"coefficient": -between(rng, 0.001, 0.05), "share": between(rng, 0.05, 0.4)}


def _wrong_maps(rng: np.random.Generator, *, hotspots: bool, other_species: bool) -> dict[str, Any]:
    draw = rng.random() if hotspots else 1
    if draw < (0.6 if other_species else 0.1):
        return {"assumed_flat_map": True}
    if draw < 0.25:
        return {"true_map": _choice(rng, {"population": 0.45, "pedigree": 0.35, "ape": 0.2})}
    return {}


def _effective_size(history: demes.Graph, size: float) -> float:
    """That of the constant population which takes about as long to simulate."""
    times = np.geomspace(size / 100, size, 20)
    sizes = [sum(one.size_at(time) for one in history.demes if one.start_time > time) for time in times]
    return float(max(np.average(sizes, weights=np.sqrt(times)), size / 2))
