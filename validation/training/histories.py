"""Random population histories, as demes graphs. Sizes and times are human; `scale` carries them to other species."""

from typing import Any

import demes
import numpy as np

Deme = dict[str, Any]


def between(rng: np.random.Generator, least: float, most: float) -> float:
    """Log-uniform."""
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def graph(parts: list[Deme], migrations: list[dict[str, Any]] | None = None, scale: float = 1) -> demes.Graph:
    def scaled(item: Any, key: str = "") -> Any:
        if isinstance(item, dict):
            return {name: scaled(value, name) for name, value in item.items()}
        if isinstance(item, list):
            return [scaled(value) for value in item]
        return item * scale if key.endswith(("_size", "_time")) else item / scale if key == "rate" else item

    return demes.Graph.fromdict(scaled({"time_units": "generations", "demes": parts, "migrations": migrations or []}))


def constant(rng: np.random.Generator, size: float) -> list[Deme]:
    return [{"name": "A", "epochs": [{"start_size": size}]}]


def grown(rng: np.random.Generator, size: float) -> list[Deme]:
    """Exponential growth, slow or explosive, which may start from a lasting bottleneck."""
    start = between(rng, 60, 15_000)
    today = size * between(rng, 2, 300 if start < 1000 else 20)
    low = size * (between(rng, 0.07, 1) if rng.random() < 0.5 else 1)
    epochs = [(size, start * between(rng, 1.05, 5)), (low, start)]
    past = [{"start_size": one, "end_time": end} for one, end in epochs]
    return [{"name": "A", "epochs": [*past, {"start_size": low, "end_size": today}]}]


def stepped(rng: np.random.Generator, size: float) -> list[Deme]:
    ends = sorted((between(rng, 20, 15_000) for _ in range(3)), reverse=True)
    sizes = [size, *(size * between(rng, 0.08, 5) for _ in ends)]
    return [{"name": "A", "epochs": [{"start_size": a, "end_time": b} for a, b in zip(sizes, [*ends, 0], strict=True)]}]


def bottlenecked(rng: np.random.Generator, size: float) -> list[Deme]:
    end = between(rng, 6, 2000)
    span = max(end * between(rng, 0.05, 0.6), 2)
    low = float(np.clip(span / 2 / between(rng, 0.003, 0.2), 50, size / 3))
    epochs = [(size, end + span), (low, end), (size * between(rng, 0.7, 3), 0)]
    return [{"name": "A", "epochs": [{"start_size": a, "end_time": b} for a, b in epochs]}]


def isolate(rng: np.random.Generator, size: float) -> list[Deme]:
    """Founded lately by few or many, and grown since."""
    start, today = between(rng, 8, 400), between(rng, 2e4, 1e6)
    founders = min(start * between(rng, 2, 100), size)
    epochs = [{"start_size": size, "end_time": start}, {"start_size": founders, "end_size": today}]
    return [{"name": "A", "epochs": epochs}]


def with_offshoot(rng: np.random.Generator, parts: list[Deme], name: str, size: float) -> list[dict[str, Any]]:
    """Add a deme that split from one of the others. Returns the migrations between the two."""
    parent = parts[rng.integers(len(parts))]
    split = min(between(rng, 100, 6000), 0.8 * parent.get("start_time", np.inf))
    if rng.random() < 0.4:
        epoch = {"start_size": size * between(rng, 0.3, 2)}
    else:
        epoch = {"start_size": size * between(rng, 0.04, 0.6), "end_size": size * between(rng, 0.5, 10)}
    parts.append({"name": name, "ancestors": [parent["name"]], "start_time": split, "epochs": [epoch]})
    rate = between(rng, 0.01, 1) / split
    return [{"demes": [parent["name"], name], "rate": rate}] * (rng.random() < 0.5)


def with_admixed(rng: np.random.Generator, parts: list[Deme], size: float) -> None:
    start = min(between(rng, 5, 100), 0.5 * min(one.get("start_time", np.inf) for one in parts))
    shares = rng.dirichlet([3] * len(parts)).tolist()
    sources = {"ancestors": [one["name"] for one in parts], "proportions": shares, "start_time": start}
    parts.append({"name": "M", **sources, "epochs": [{"start_size": size * between(rng, 0.3, 4)}]})
