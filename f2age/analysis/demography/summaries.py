"""All that a fit needs from a run and its genotypes, kept as versioned JSON so that it can be fitted again."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from f2age.analysis.demography.counts import Counts, Group
from f2age.core.errors import InputError
from f2age.core.files import digest, plain, write_json

SUMMARIES_FILE = "summaries.json"
SUMMARIES_VERSION = 1  # Raise it with any change to the grids, or to what is counted.


@dataclass(frozen=True)
class Summaries:
    key: str  # of the run and its populations
    run: dict[str, Any]  # folder, inputs, mutation_rate, singleton_power, has_singletons, level, seed, length_cm
    notes: list[str]
    counts: dict[Group, Counts]

    @property
    def populations(self) -> list[str]:
        return [group[0] for group in self.counts if len(group) == 1]

    @property
    def pairs(self) -> list[Group]:
        return [group for group in self.counts if len(group) == 2]


def write_summaries(summaries: Summaries, folder: Path) -> None:
    content = plain({**vars(summaries), "counts": [asdict(counts) for counts in summaries.counts.values()]})
    record = {"format_version": SUMMARIES_VERSION, "sha256": digest(content), **content}
    write_json(record, folder / SUMMARIES_FILE)


def read_summaries(folder: Path) -> Summaries:
    path, remedy = folder / SUMMARIES_FILE, "Give the run's folder instead, to count its genotypes again."
    try:
        content = json.loads(path.read_text("utf-8"))
        version = content.pop("format_version")
        whole = version != SUMMARIES_VERSION or content.pop("sha256") == digest(content)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        whole = False
    if not whole:
        raise InputError(f"{path} is missing, damaged or edited. {remedy}")
    if version != SUMMARIES_VERSION:
        raise InputError(f"{path} is in format {version}, and this f2age reads format {SUMMARIES_VERSION}. {remedy}")
    counts = {}
    for one in content.pop("counts"):
        group = tuple(one.pop("populations"))
        values: dict[str, Any] = {name: np.array(v) if isinstance(v, list) else v for name, v in one.items()}
        counts[group] = Counts(group, **values)
    return Summaries(**content, counts=counts)
