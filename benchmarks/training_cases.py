"""A simulated cohort as the allele model's network is trained on it: some variants' evidence, and their truth."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from training_cohorts import random_cohort

import f2age
import f2sim
from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.settings import MOST_COPIES, Settings
from f2age.core.workers import start_workers
from f2age.models.refined.alleles.evidence import Evidence, gather_evidence
from f2age.models.refined.alleles.fit import doubletons_of, fit_histories
from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.pairs import Copies
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.model import RefinedModel
from f2sim.genotypes import Genotypes
from f2sim.writing import mask_table

CLASS_EDGES = [1, 2, 3, 6, 11, 21]  # the least count of each class
PER_CLASS = np.array([500, 100, 700, 600, 500, 500])  # variants of a cohort. Most doubletons have another model.
MERGED = 0.015  # of the sites are tried for a second origin


@dataclass(frozen=True, eq=False)
class Case:
    history: History
    evidence: Evidence
    truth: pd.DataFrame

    def rows(self, rows: np.ndarray) -> "Case":
        arrays = {name: values[rows] for name, values in vars(self.evidence).items() if name != "summaries"}
        summaries = {name: values[rows] for name, values in self.evidence.summaries.items()}
        return replace(self, evidence=Evidence(**arrays, summaries=summaries), truth=self.truth.take(rows))


def training_case(seed: int, folder: Path) -> Case:
    graph, options = random_cohort(seed)
    simulation = f2sim.simulate(graph, cache=folder, **options)
    seen, truth = simulation.observed(simulation.contigs[0])
    truth = truth.assign(ancestral=seen.minor_alleles() == 0).set_index("position")
    calls, truth = with_second_origins(seen.calls.sum(axis=2).clip(-1), truth, seed)
    mask = mask_table({seen.contig: seen.masked})
    given = {"map": simulation.map, "exclude": mask if len(mask) else None, **ploidy_options(seen)}
    settings = Settings(simulation.mutation_rate, **given)
    return case_of(f2age.GenotypeArray(calls, truth.index.to_numpy(), seen.samples, seen.contig), settings, truth)


def ploidy_options(seen: Genotypes) -> dict[str, Any]:
    if seen.haploid is None:
        return {}
    if seen.haploid.all():
        return {"ploidy": 1, "selfing": seen.selfing or None}
    sexes = {name: "male" if one else "female" for name, one in zip(seen.samples, seen.haploid, strict=True)}
    return {"sex": sexes, "x_contig": seen.contig, "female_map": True}


def with_second_origins(calls: np.ndarray, truth: pd.DataFrame, seed: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Some sites take over the next one's mutation, as if both had hit one base."""
    first = 2 * np.flatnonzero(np.random.default_rng(seed).random(len(calls) // 2) < 2 * MERGED)
    first = first[(calls[first] >= 0).all(axis=1) & (calls[first + 1] >= 0).all(axis=1)]
    first = first[~((calls[first] > 0) & (calls[first + 1] > 0)).any(axis=1)]
    calls[first] += calls[first + 1]
    truth, kept = truth.copy(), ~np.isin(np.arange(len(calls)), first + 1)
    truth.loc[truth.index[first], "recurrent"] = True
    return calls[kept], truth[kept]


def case_of(genotypes: Any, settings: Settings, truth: pd.DataFrame, most: np.ndarray = PER_CLASS) -> Case:
    """With at `most` so many variants of each class. `truth` is indexed by position."""
    with tempfile.TemporaryDirectory() as work:
        with start_workers(threads=1) as workers:
            cohort, _ = read_cohort(open_inputs(genotypes, None, settings), Path(work), workers)
        model, (contig,) = RefinedModel(settings.mutation_rate), cohort.contigs
        fit = model.fit(cohort)
        history = fit_histories(cohort, fit, doubletons_of(model, contig, fit))[contig.label]
        copies = Copies.of(next(variant_batches(cohort, with_copies(1, MOST_COPIES), 10**7))[0])
        order = np.random.default_rng(0).permutation(len(copies.counts))
        classes = np.digitize(copies.counts[order], CLASS_EDGES) - 1
        copies = copies.take(np.sort(np.concatenate([order[classes == at][:one] for at, one in enumerate(most)])))
        evidence = gather_evidence(Landscape.of(contig, fit.parameters[contig.label]), history, copies)
    return Case(history, evidence, _labelled(truth.loc[copies.positions], copies.counts))


def _labelled(truth: pd.DataFrame, copies: np.ndarray) -> pd.DataFrame:
    """A false carrier counts as a second origin. The odds of those in each class are given to the network."""
    dated = ~truth["false"] & ~truth["recurrent"] & (truth["allele_age"] > 0) & ((copies == 1) | (truth["tmrca"] > 0))
    two, classes = truth["recurrent"] | (truth["copies"] > truth["true_copies"]), np.digitize(copies, CLASS_EDGES)
    odds = (np.bincount(classes, two) + 0.5) / (np.bincount(classes, ~two) + 15)
    return truth.assign(dated=dated, two_origins=two, origin_log_odds=np.log(odds)[classes])
