"""The record of a run, which run.json holds. docs/output.md describes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from f2age.cohort.remarks import Remarks, distinct
from f2age.core.files import plain
from f2age.core.provenance import InputFile
from f2age.io.variants.identity import ref_is_known

FORMAT_VERSION = 3


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    format_version: int = FORMAT_VERSION
    software: dict[str, str]
    model: dict[str, Any]  # its name and options
    seed: int
    settings: dict[str, Any]  # After a merge, one that differs between the parts is a list.
    inputs: list[InputFile]
    reading: Remarks
    maps: dict[str, dict[str, Any]]  # by contig
    fitted: dict[str, dict[str, Any]]  # by contig
    likelihood_ages: list[float]
    merged_runs: int | None = None
    # The rest is worked out from the tables, and so anew by a merge.
    prior: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)
    checks: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)  # the digest that each carries; format 1 has none

    @property
    def level(self) -> float:
        return float(self.settings["level"])

    @property
    def ref_is_known(self) -> bool:
        return ref_is_known(one.path for one in self.inputs if one.role == "genotypes")

    @classmethod
    def from_json(cls, run: dict[str, Any]) -> "RunRecord":
        """Raises KeyError or TypeError if this is no run's record."""
        values = {name: value for name, value in run.items() if name != "files"}
        parts = {"inputs": [InputFile(**one) for one in run["inputs"]], "reading": Remarks(**run["reading"])}
        values.update(parts)
        return cls(**values)

    def to_json(self) -> dict[str, Any]:
        parts = {"inputs": [one.to_json() for one in self.inputs], "reading": vars(self.reading)}
        run: dict[str, Any] = plain({name: value for name, value in (vars(self) | parts).items() if value is not None})
        return run

    @classmethod
    def merged(cls, parts: Sequence["RunRecord"], software: dict[str, str]) -> "RunRecord":
        """The record of runs on different contigs, with the same model and seed, before their tables are joined."""
        maps = {contig: origin for part in parts for contig, origin in part.maps.items()}
        settings = {
            name: [part.settings.get(name) for part in parts] for name in chain(*(one.settings for one in parts))
        }
        return replace(
            parts[0],
            format_version=FORMAT_VERSION,
            software=software,
            settings={name: each if len(distinct(each)) > 1 else each[0] for name, each in settings.items()},
            inputs=distinct(chain(*(part.inputs for part in parts))),
            reading=Remarks.merged([part.reading for part in parts], maps),
            maps=maps,
            fitted={contig: values for part in parts for contig, values in part.fitted.items()},
            merged_runs=len(parts),
            prior={},
            counts={},
            checks={},
            warnings=[],
            tables={},
        )
