"""A training cohort's alleles as the network sees them, each with its truth."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort
from f2age.cohort.site_evidence import SiteEvidence
from f2age.cohort.variants import VariantBatch, variant_batches, with_copies
from f2age.core.errors import InputError
from f2age.models.alleles import features
from f2age.models.alleles.description import Description, Part, describe
from f2age.models.alleles.fit import Setting, portray
from f2age.models.refined import RefinedModel

from .cohort import TrainingCohort
from .histories import between

STEP = features.CEILING / 255  # between the values of a profile, which is kept in bytes
TARGETS = TMRCA, AGE, DERIVED, RECURRENT, STRAYS = range(5)
_ALLELES = {"neutral": 900, "purifying": 750, "sweep": 225}  # the most from a cohort
_SWEPT = 4  # times over. A swept allele is far commoner among those that people ask about than among all.
RECURRENT_EXCESS = 8  # Recurrent variants are so rare that they are taken this much more often, which the fit undoes.
_STRAYS = (0.002, 0.04)  # the shares of sites that get a false carrier, since no real calls are without any


class Examples(NamedTuple):
    profiles: np.ndarray  # uint8, in STEPs
    summaries: np.ndarray
    targets: np.ndarray  # [allele, TARGETS]: ages in log10 over the allele's scale, and flags. NaN where not known.
    facts: pd.DataFrame  # the portraits'
    widths: tuple[int, ...]  # of the groups of summaries

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        """The list is emptied as it is copied, since the profiles fill much of the memory."""
        summaries, targets = (np.concatenate([one[at] for one in parts]) for at in (1, 2))
        rest = summaries, targets, pd.concat([one.facts for one in parts]), parts[0].widths
        profiles, stop = np.empty((len(targets), *parts[0].profiles.shape[1:]), np.uint8), len(targets)
        while parts:
            last = parts.pop().profiles
            profiles[stop - len(last) : stop], stop = last, stop - len(last)
        return cls(profiles, *rest)


def examples_of(cohorts: Sequence[TrainingCohort], rng: np.random.Generator, weights: str | None) -> Examples | None:
    """`weights` has the haplotype model's constants. A cohort that a run would refuse gives none."""
    parts: list[Examples] = []
    for cohort in (_with_strays(one, rng) for one in cohorts):
        with tempfile.TemporaryDirectory(prefix="f2validate-") as work:
            try:
                read = cohort.read(Path(work))
            except InputError:
                continue
            if any(len(one.doubleton_lists()) for one in read.contigs):
                parts += _examples(cohort, read, rng, weights)
    return Examples.joined(parts) if parts else None


def _with_strays(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort:
    genotypes, counts = cohort.genotypes, cohort.truth["copies"].to_numpy()
    calls, strays = genotypes.calls.copy(), cohort.truth["strays"].to_numpy().copy()
    able = (counts > 2) & (counts < 0.3 * len(genotypes.samples)) & cohort.truth["minor_derived"].to_numpy()
    rows = np.flatnonzero(able & (rng.random(len(counts)) < between(rng, *_STRAYS)))
    sites, samples = (
        genotypes.positions.searchsorted(cohort.truth["position"].to_numpy()[rows]),
        rng.integers(calls.shape[1], size=len(rows)),
    )
    free = (calls[sites, samples] == 0).all(axis=1)
    sites, samples, sides = sites[free], samples[free], rng.integers(2, size=free.sum())
    calls[sites, samples, sides] = 1
    calls[sites, samples, 1 - sides] = 0 if genotypes.haploid is None else genotypes.haploid[samples]
    strays[rows[free]] += 1
    return replace(cohort, genotypes=replace(genotypes, calls=calls), truth=cohort.truth.assign(strays=strays))


def _examples(
    cohort: TrainingCohort, read: Cohort, rng: np.random.Generator, weights: str | None
) -> Iterator[Examples]:
    truth = cohort.truth.set_index("position")
    model = RefinedModel(cohort.mutation_rate, cohort.singleton_power, weights=weights)

    def evidence(batch: VariantBatch) -> SiteEvidence:
        return _evidence(batch, truth.reindex(batch.positions), cohort.mutation_rate, rng)

    # Hiding the phase from an example would hide that of the haploids too, which no run does.
    unphased = cohort.genotypes.haploid is not None and rng.random() < 0.6
    phase = "ignore" if unphased else "exact" if cohort.exact_phase else "auto"
    settings = portray(read, model.fit(read), cohort.mutation_rate, phase, weights, evidence)
    recurs = bool(truth["recurrent"].any())
    batches = [one for some in variant_batches(read, with_copies(1, np.inf), 10**9) for one in some]
    sites = np.bincount(np.concatenate([batch.counts for batch in batches]))
    # Each tenfold range of counts gets about as many examples. The choice does not rest on any age.
    counts = np.arange(1, len(sites) + 1)
    wanted = counts**-0.9 * (sites > 0)
    wanted *= _ALLELES[cohort.kind] / wanted.sum()
    if cohort.exact_phase and cohort.kind == "neutral":  # Phase says most of the rarest, and takes most learning.
        wanted *= 1 + 30 / (counts + 6)
    chances = np.minimum(wanted / np.maximum(sites, 1), 0.7)
    for batch in batches:
        own = truth.loc[batch.positions]
        expected = chances[batch.counts] * np.where(own["recurrent"] & ~own["false"], RECURRENT_EXCESS, 1)
        rows = np.arange(len(batch)).repeat((expected + rng.random(len(batch))).astype(int))
        also = rows[rng.random(len(rows)) < 0.01 + 1.6 * batch.counts[rows] / batch.chromosomes[rows]]
        swept = np.flatnonzero(batch.positions == cohort.genotypes.focal).repeat(_SWEPT)
        major = np.arange(len(rows) + len(also) + 2 * len(swept)) >= len(rows) + len(swept)
        rows = np.concatenate([rows, swept, also, swept])
        order = np.argsort(rows, kind="stable")
        if len(rows):
            chosen, setting = batch.take(rows[order]), settings[batch.contig.label]
            described = describe([Part.of(setting, chosen)], evidence(chosen), major[order])
            yield _with_truth(setting, described, _targets(chosen, major[order], truth.loc[chosen.positions], recurs))


def _evidence(batch: VariantBatch, truth: pd.DataFrame, mutation_rate: float, rng: np.random.Generator) -> SiteEvidence:
    """What a reference and a file of outside counts would give. Rates are estimated with some error."""
    truth, turned = truth.reindex(columns=["context_rate", "ac", "an"]), np.asarray(batch.sites["ref_is_minor"])
    forwards = truth["context_rate"].to_numpy() / mutation_rate
    # The change back is a transition at a site with no CpG, or else as fast. One that makes a CpG can be undone fast.
    backwards = np.where(forwards > 3, 0.4, np.where((forwards > 0.3) & (rng.random(len(batch)) < 0.15), 9, forwards))
    rates = np.where(turned[:, None], np.column_stack([backwards, forwards]), np.column_stack([forwards, backwards]))
    seen, among = (truth[name].fillna(0).to_numpy(np.int64) for name in ("ac", "an"))
    noise = rng.lognormal(0, 0.15, rates.shape)
    return SiteEvidence(np.zeros(len(batch), int), rates * noise, np.where(turned, among - seen, seen), among)


def _targets(batch: VariantBatch, major: np.ndarray, truth: pd.DataFrame, recurs: bool) -> np.ndarray:
    """Ages hold for the real copies of one mutation. f2sim's REF is ancestral, and at 50% its minor is ALT.

    Any real site can mutate twice, so a cohort in which none `recurs` teaches nothing about that.
    """
    derived = np.asarray(batch.sites["ref_is_minor"]) == major
    is_minor = derived == truth["minor_derived"].to_numpy()
    odd = (truth["false"] | truth["recurrent"]).to_numpy()
    tmrca, age = np.where(is_minor, truth["tmrca"], truth["major_tmrca"]), truth["allele_age"].to_numpy()
    ages = np.where(odd[:, None], np.nan, np.column_stack([tmrca, age, derived]))
    twice = truth["recurrent"].to_numpy() & ~truth["false"].to_numpy()
    flags = np.column_stack([twice + (0 if recurs else np.nan), np.where(twice, np.nan, odd | (truth["strays"] > 0))])
    return np.hstack([ages, np.where((is_minor & (batch.counts > 1))[:, None], flags, np.nan)])


def _with_truth(setting: Setting, described: Description, targets: np.ndarray) -> Examples:
    targets[:, :2] = np.log10(np.maximum(targets[:, :2], 0.5) / described.alleles.scales[:, None])
    values = described.profiles.values
    profiles = np.zeros((*values.shape[:3], len(features.WEIGHTS)), np.uint8)
    profiles[..., : values.shape[3]] = np.rint(values / STEP)
    widths = tuple(one.shape[1] for one in described.summaries)
    facts = pd.DataFrame([setting.portrait.facts])
    return Examples(profiles, np.hstack(described.summaries), targets.astype(np.float32), facts, widths)
