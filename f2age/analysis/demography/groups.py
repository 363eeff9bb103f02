"""From a run to its summaries: which populations and pairs, whether the data suffice, and the reading."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.demography.assumptions import Mating, carried_warnings, examine_mating
from f2age.analysis.demography.counts import Counts, Group, count_groups
from f2age.analysis.demography.ibs0_runs import fit_ibs0_runs
from f2age.analysis.demography.summaries import SUMMARIES_VERSION, Summaries, read_summaries
from f2age.cohort.sample_order import sample_ranks
from f2age.core.errors import InputError, listing
from f2age.core.files import digest
from f2age.core.ploidy import DIPLOID
from f2age.core.workers import Workers
from f2age.io.labels import read_populations
from f2age.results.contigs import inheritances, stored_contigs
from f2age.results.folder import OutputFolder
from f2age.results.result import Result, run_record
from f2age.results.source_cohort import reopen_cohort

EVERY_PAIR = 5  # populations, up to which all pairs are fitted
LEAST_DIPLOIDS, LEAST_CM, LEAST_DOUBLETONS = 10, 30, 1_000
_WHOLE_COHORT = "all"
_NEED = (
    f"A history needs at least {LEAST_CM} cM of sequence, and {LEAST_DIPLOIDS} diploids with "
    f"{LEAST_DOUBLETONS:,} doubletons in a population: about 30 Mb in humans. Its stated accuracy takes 600 Mb "
    "and 100 diploids."
)


def choose_pairs(populations: Sequence[str], pairs: Sequence[Any] | None) -> list[Group]:
    if not pairs:
        return list(combinations(populations, 2)) if len(populations) <= EVERY_PAIR else []
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(
                f"--pair {pair!r} is not two different populations. Choose from {listing(populations, 30)}."
            )
        if unknown := [name for name in pair if name not in populations]:
            raise InputError(
                f"--pair names {listing(unknown)}, which is not a population with enough data. Choose from "
                f"{listing(populations, 30)}."
            )
    return sorted({tuple(sorted(pair)) for pair in pairs})


def gather(
    result: Result,
    populations: Any,
    population_column: str | int | None,
    pairs: Sequence[Any] | None,
    files: dict[str, Any],
    output: OutputFolder | None,
    workers: Workers,
) -> Summaries:
    """The summaries in `output` if they serve, or else new ones. `files` says where the genotypes are now."""
    label = result.folder or "The run"
    contigs, others = _outbred_diploid(result, label)
    span = (contigs["length_cm"] * contigs["scanned_bp"] / (contigs["last"] - contigs["first"] + 1)).sum()
    if span < LEAST_CM:
        raise InputError(
            f"{label} has too little data: {span:.1f} cM in {contigs['callable_bp'].sum() / 1e6:.1f} Mb. {_NEED} "
            "Run on more of the genome, or join runs with `f2age merge`."
        )
    (members, understood), notes = _members(result, populations, population_column), others
    key, labelled = digest([result.run, members, SUMMARIES_VERSION]), members
    if small := [name for name, samples in members.items() if len(samples) < LEAST_DIPLOIDS]:
        notes.append(f"Left out {listing(small)}, with fewer than {LEAST_DIPLOIDS} diploids.")
        members = {name: samples for name, samples in members.items() if name not in small}
    if not members:
        raise InputError(f"{label} has too little data: no population has {LEAST_DIPLOIDS} diploids. {_NEED}")
    chosen = choose_pairs(list(members), pairs)

    if output is not None and all(given is None for given in files.values()):
        with suppress(InputError):
            kept = read_summaries(output.path)
            if kept.key == key and (set(chosen) <= set(kept.pairs) if pairs else chosen == kept.pairs):
                return kept
    with tempfile.TemporaryDirectory(prefix="f2age-", dir=output.staging if output else None) as work:
        counts, mating = _count(result, members, chosen, files, Path(work), workers)
    if sparse := [name for name in members if not _enough(counts.get((name,)))]:
        if len(sparse) == len(members):
            most = max((one.lengths.sum() for one in counts.values() if len(one.populations) == 1), default=0)
            raise InputError(f"{label} has too little data: {most:,} doubletons in its best population. {_NEED}")
        notes.append(
            f"Left out {listing(sparse)}, with fewer than {LEAST_DOUBLETONS:,} doubletons that could be scanned."
        )
    run = {name: run_record(result).settings[name] for name in ("mutation_rate", "singleton_power", "level", "seed")}
    run |= {"folder": result.folder, "inputs": result.run["inputs"], "length_cm": span}
    run["has_singletons"] = bool(contigs["has_singletons"].all())
    kept_counts = {group: one for group, one in counts.items() if set(group).isdisjoint(sparse)}
    mating = {name: found for name, found in mating.items() if name not in sparse}
    return Summaries(key, run, notes + understood, kept_counts, carried_warnings(run_record(result)), labelled, mating)


def _outbred_diploid(result: Result, label: object) -> tuple[pd.DataFrame, list[str]]:
    """The contigs to which the model of a history applies, and a note of any others."""
    contigs, need = stored_contigs(result), "A history is fitted to the autosomes of outbred diploids"
    diploid = contigs["inheritance"] == DIPLOID
    others = f"contig {listing(contigs['contig'][~diploid], 4)} is {' or '.join(inheritances(contigs[~diploid]))}"
    if run_record(result).settings.get("selfing"):
        raise InputError(f"{label} is of a species that selfs (--selfing). {need}, so give a run on those.")
    if not diploid.any():
        raise InputError(f"In {label}, {others}. {need}, so give a run on those.")
    return contigs[diploid], [] if diploid.all() else [f"{need}. Left out: {others}."]


def _members(result: Result, populations: Any, column: str | int | None) -> tuple[dict[str, list[str]], list[str]]:
    """Each population's samples, and how their file was read."""
    samples, notes = result.samples, []
    if populations is None:
        labels = samples.dropna(subset="population").set_index("sample")["population"].to_dict()
    else:
        given = read_populations(populations, list(samples["sample"]), column)
        labels, notes = given.of_sample, given.notes()
    members: dict[str, list[str]] = {}
    for sample, name in sorted((labels or dict.fromkeys(samples["sample"], _WHOLE_COHORT)).items()):
        members.setdefault(name, []).append(sample)
    return dict(sorted(members.items())), notes


def _count(
    result: Result,
    members: dict[str, list[str]],
    pairs: list[Group],
    files: dict[str, Any],
    work: Path,
    workers: Workers,
) -> tuple[dict[Group, Counts], dict[str, Mating]]:
    """Samples that a second call set lacks cannot be scanned, so they are not counted either."""
    cohort = reopen_cohort(result, work, workers, **files)
    scanned = {name: at for at, name in enumerate(cohort.samples) if cohort.contigs[0].marker_columns[at] >= 0}
    numbers = {name: np.array([scanned[one] for one in own if one in scanned]) for name, own in members.items()}
    ranks = sample_ranks(cohort.contigs)
    numbers = {name: own[np.argsort(ranks[own])] for name, own in numbers.items() if len(own) >= LEAST_DIPLOIDS}
    groups = [group for group in [*((name,) for name in members), *pairs] if set(group) <= set(numbers)]
    runs = fit_ibs0_runs(cohort, run_record(result).settings["mutation_rate"])
    counts = dict(zip(groups, count_groups(cohort, numbers, groups, runs), strict=True))
    return counts, {name: examine_mating(cohort, name, own) for name, own in numbers.items()}


def _enough(counts: Counts | None) -> bool:
    return counts is not None and counts.lengths.sum() >= LEAST_DOUBLETONS
