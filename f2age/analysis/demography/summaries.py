"""All that a fit needs from a run and its genotypes, kept as versioned JSON so that it can be fitted again."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from f2age.analysis.demography.assumptions import Mating
from f2age.analysis.demography.counts import Counts, Group
from f2age.analysis.demography.segments import Segments
from f2age.core.errors import InputError
from f2age.core.files import digest, plain, write_json

SUMMARIES_FILE = "summaries.json"
SUMMARIES_VERSION = 2  # Raise it with any change to the grids, or to what is counted.
_READABLE = (1, SUMMARIES_VERSION)  # Format 1 lacks the fields that have defaults.


@dataclass(frozen=True)
class Summaries:
    key: str  # of the run and its populations
    run: dict[str, Any]  # folder, inputs, mutation_rate, singleton_power, has_singletons, level, seed, length_cm
    notes: list[str]
    counts: dict[Group, Counts]
    warnings: list[str] = field(default_factory=list)  # of the run
    members: dict[str, list[str]] = field(default_factory=dict)  # of every population, fitted or not
    mating: dict[str, Mating] = field(default_factory=dict)

    @property
    def populations(self) -> list[str]:
        return [group[0] for group in self.counts if len(group) == 1]

    @property
    def pairs(self) -> list[Group]:
        return [group for group in self.counts if len(group) == 2]


def write_summaries(summaries: Summaries, folder: Path) -> None:
    content = plain(asdict(summaries) | {"counts": [asdict(counts) for counts in summaries.counts.values()]})
    record = {"format_version": SUMMARIES_VERSION, "sha256": digest(content), **content}
    write_json(record, folder / SUMMARIES_FILE)


def read_summaries(folder: Path) -> Summaries:
    path, remedy = folder / SUMMARIES_FILE, "Give the run's folder instead, to count its genotypes again."
    try:
        content = json.loads(path.read_text("utf-8"))
        version = content.pop("format_version")
        whole = version not in _READABLE or content.pop("sha256") == digest(content)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        whole = False
    if not whole:
        raise InputError(f"{path} is missing, damaged or edited. {remedy}")
    if version not in _READABLE:
        raise InputError(f"{path} is in format {version}, and this f2age reads up to {SUMMARIES_VERSION}. {remedy}")
    counts = {}
    for one in content.pop("counts"):
        group = tuple(one.pop("populations"))
        segments = tuple(Segments(**_with_arrays(own)) for own in one.pop("segments", ()))
        counts[group] = Counts(group, **_with_arrays(one), segments=segments)
    mating = {name: Mating(**found) for name, found in content.pop("mating", {}).items()}
    return Summaries(**content, counts=counts, mating=mating)


def _with_arrays(values: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in values.items()}
