"""What a stored run says of its cohort. A twin is made from this alone, and is held against it."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age import Demography
from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.pipeline.demography import MARKER as HISTORY_MARKER
from f2age.results.result import Result, load, stored_columns, stored_names, stored_table
from f2age.results.tables import summed

FEWEST_DOUBLETONS = 100
_LABELS = dict.fromkeys(["population", "population1", "population2"], str)


@dataclass(frozen=True, eq=False)
class UsersRun:
    """`history` is the sizes and the splits of `f2age demography`, if they were given."""

    result: Result
    history: tuple[pd.DataFrame, pd.DataFrame] | None = None

    @property
    def label(self) -> str:
        return self.result.folder.name if self.result.folder else "the run"

    @property
    def model(self) -> str:
        return str(self.result.run["model"]["name"])

    def setting(self, name: str) -> Any:
        """That of a merged run's first part, where they differ."""
        value = self.result.run["settings"].get(name)
        return value[0] if isinstance(value, list) and value and self.result.run.get("merged_runs") else value

    def checked(self, check: str, name: str) -> float:
        """A value that one of the run's checks measured, or NaN."""
        value = self.result.run["checks"].get(check, {}).get(name)
        return np.nan if value is None else float(value)

    def fitted(self, name: str) -> float:
        """The mean of one of the model's parameters over the contigs, or NaN."""
        values = self.contigs["contig"].map(lambda contig: self.result.run["fitted"].get(contig, {}).get(name, np.nan))
        known = values.notna() & (self.contigs["callable_bp"] > 0)
        return float(np.average(values[known], weights=self.contigs["callable_bp"][known])) if known.any() else np.nan

    @cached_property
    def contigs(self) -> pd.DataFrame:
        return stored_table(self.result, "contigs").astype({"contig": str})

    @cached_property
    def samples(self) -> pd.DataFrame:
        """In the order of their sorted names, by which the other tables number them."""
        table = stored_table(self.result, "samples").sort_values("_index", ignore_index=True)
        return table.assign(heterozygosity=table["heterozygosity"] * self.contigs["sites_used"].sum() / self.bases)

    @cached_property
    def doubletons(self) -> pd.DataFrame:
        """Those of two carriers, with the `length_cm` between IBS0 sites if the model keeps it."""
        wanted = ["first", "second", "haplotype", "length_cm"]
        present = [name for name in wanted if name in stored_columns(self.result, "evidence")]
        return stored_table(self.result, "evidence", present).reindex(columns=wanted)

    @property
    def lengths(self) -> pd.Series:
        """Of the haplotypes, in cM."""
        lengths = self.doubletons.drop_duplicates("haplotype")["length_cm"]
        return lengths[lengths > 0]

    @property
    def ages(self) -> pd.Series:
        """Of the haplotypes. A list of candidates is no sample of them."""
        ages = stored_table(self.result, "haplotypes", ["tmrca"])["tmrca"].dropna()
        return ages[:0] if "requests" in self.result.run["counts"] else ages

    @property
    def bases(self) -> int:
        """Callable."""
        return max(int(self.contigs["callable_bp"].sum()), 1)

    @property
    def spectrum(self) -> np.ndarray:
        """Sites with 1, 2, ... copies of the minor allele. The last is of all the commoner ones."""
        return summed(self.contigs, "spectrum")[1:].astype(float)

    @property
    def most_copies(self) -> int | None:
        """Of the alleles that were dated, if those are more than the doubletons."""
        return (self.setting("max_copies") or 50) if "alleles" in stored_names(self.result) else None

    @property
    def error_rate(self) -> float:
        """At common sites, as the model fitted it, or NaN."""
        return float(self.samples["error_rate"].mean()) if "error_rate" in self.samples else self.fitted("error_rate")

    @property
    def unshared(self) -> float:
        """The share of doubletons that the model takes for false or recurrent, or NaN."""
        return float(self.result.run["prior"].get("unshared_share", np.nan))


def open_run(like: PathLike | Result | None, history: PathLike | Demography | None) -> UsersRun | None:
    """Refuses a run that can have no twin, and a history that is another run's."""
    if like is None:
        if history is not None:
            raise InputError("--history is the fitted history of a twin. Add --like with the run's folder.")
        return None
    if not isinstance(like, Result) and (Path(like) / HISTORY_MARKER).exists():
        raise InputError(f"{like} holds a fitted history. Give it to --history, and the run's folder to --like.")
    result = like if isinstance(like, Result) else load(like)
    run = UsersRun(result, None if history is None else _history(history, result))
    if result.run["reading"].get("ploidy") or run.setting("selfing"):
        raise InputError(
            f"{run.label} has haploid or sex-linked contigs, or selfing, and a twin is of outcrossing diploids. Give a "
            "run on the autosomes alone, or describe the cohort in a scenario with ploidy, males or selfing, for "
            "--scenario."
        )
    if len(run.doubletons) < FEWEST_DOUBLETONS:
        raise InputError(
            f"{run.label} has {len(run.doubletons)} doubletons, and a twin needs {FEWEST_DOUBLETONS} to be made from. "
            "Give a run on more of the genome."
        )
    return run


def _history(source: PathLike | Demography, result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(source, Demography):
        inputs, sizes, splits = source.record["run"]["inputs"], source.sizes, source.splits
    else:
        try:
            inputs = json.loads((Path(source) / HISTORY_MARKER).read_bytes())["run"]["inputs"]
            options: dict[str, Any] = {"sep": "\t", "dtype": _LABELS, "keep_default_na": False, "na_values": [""]}
            sizes, splits = (pd.read_csv(Path(source) / f"{name}.tsv", **options) for name in ("sizes", "splits"))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{source} holds no whole fit. Give --history the folder of `f2age demography`.") from None
    theirs, ours = (
        sorted(str(one.get("sha256") or one.get("sampled_sha256")) for one in files if one["role"] == "genotypes")
        for files in (inputs, result.run["inputs"])
    )
    if theirs != ours:
        raise InputError("--history was fitted to other genotypes than those of --like. Give the same run's.")
    return sizes, splits
