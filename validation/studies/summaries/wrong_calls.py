"""Whether a run blames the right carrier or sample, where a fault is planted in few data."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import f2age
from f2age.core.seeds import generator
from f2age.results.alleles import LIKELY
from f2sim import Simulation

from ...scoring import standards
from ...scoring.lab import Lab
from ...scoring.study import Study, Tables
from ...scoring.verdicts import Check, mean_of
from ..paper.common import of_each_estimator
from ..runs import told

Pipeline = Callable[..., f2age.Result]
_BATCH_ERRORS = 0.02


def _dosages(simulation: Simulation) -> tuple[np.ndarray, Callable[..., f2age.GenotypeArray], np.random.Generator]:
    """The calls to change, what makes genotypes of them, and random draws."""
    own = simulation.genotypes(simulation.contigs[0])
    rng = generator(simulation.seed, "planted calls", own.contig)
    return own.calls.sum(axis=2), lambda calls: f2age.GenotypeArray(calls, own.positions, own.samples, own.contig), rng


def _planted(result: f2age.Result, genotypes: f2age.GenotypeArray, rows: np.ndarray) -> pd.DataFrame:
    return result.alleles.set_index("position").reindex(np.asarray(genotypes.positions)[rows])


def strays_named(simulation: Simulation, pipeline: Pipeline) -> pd.DataFrame:
    """Every tenth allele of 11 to 30 copies gets a false carrier."""
    calls, genotypes_of, rng = _dosages(simulation)
    rows = np.flatnonzero((calls.sum(axis=1) > 10) & (calls.sum(axis=1) <= 30))[::10]
    calls[rows, [rng.choice(np.flatnonzero(calls[row] == 0)) for row in rows]] = 1
    result = pipeline(genotypes := genotypes_of(calls), max_copies=50, **told(simulation))
    return pd.DataFrame({"value": [_planted(result, genotypes, rows)["doubtful_carriers"].notna().mean()]})


def origins_flagged(simulation: Simulation, pipeline: Pipeline) -> pd.DataFrame:
    """Successive alleles of three or four copies are joined."""
    calls, genotypes_of, _ = _dosages(simulation)
    rare = np.flatnonzero(np.isin(calls.sum(axis=1), [3, 4]))
    rows, nexts = (own[~(calls[rare[:-1:2]] * calls[rare[1::2]]).any(axis=1)] for own in (rare[:-1:2], rare[1::2]))
    calls[rows], calls[nexts] = calls[rows] + calls[nexts], 0
    result = pipeline(genotypes := genotypes_of(calls), max_copies=50, **told(simulation))
    return pd.DataFrame({"value": [(_planted(result, genotypes, rows)["recurrent_probability"] >= LIKELY).mean()]})


def errors_leaked(simulation: Simulation, pipeline: Pipeline) -> pd.DataFrame:
    """Every second sample gets wrong calls at the sites that have both homozygotes."""
    calls, genotypes_of, rng = _dosages(simulation)
    wrong = (rng.random(calls.shape) < _BATCH_ERRORS) & (np.arange(calls.shape[1]) % 2 == 1)
    wrong &= ((calls == 0).any(axis=1) & (calls == 2).any(axis=1))[:, None]
    calls[wrong] = np.where(calls[wrong] == 1, rng.choice([0, 2], wrong.sum()), 1)
    rates = pipeline(genotypes_of(calls), **told(simulation)).samples["error_rate"]
    return pd.DataFrame({"value": [rates[::2].mean() / rates[1::2].mean()]})


class _Trial(NamedTuple):
    measure: Callable[[Simulation, Pipeline], pd.DataFrame]
    standard: tuple[float, float]
    scenario: str
    length: str
    settings: dict[str, Any]


_FLAT = {"size": 10_000, "hotspots": False}  # Without hotspots, fewer haplotypes are long enough to tell.
_SMALL = {
    "observe": {"genotype_errors": 0.005},
    "split": 3000,
    "samples": {"A": 24, "B": 16},
    "recombination_rate": 4.8e-8,
    "hotspots": False,
}
_CHECKS = {
    "60 diploids: share of single false carriers that are named": _Trial(
        strays_named, standards.STRAYS_NAMED, "constant", "3Mb", _FLAT | {"samples": 60}
    ),
    "40 diploids with wrong calls: share of second origins that are flagged": _Trial(
        origins_flagged, standards.ORIGINS_IN_FEW_DATA, "split", "1Mb", _SMALL
    ),
    "2% errors in half the samples, on 2 Mb: the others' error rate over theirs": _Trial(
        errors_leaked, standards.ERRORS_LEAKED, "constant", "2Mb", _FLAT | {"samples": 100}
    ),
}


def measure(lab: Lab) -> Tables:
    able, count = lab.providing("flags"), lab.pick(4, 8, 32)
    tables = [
        lab.results(function, lab.replicates(scenario, f"{count} x {length}", **settings), able).assign(check=name)
        for name, (function, _, scenario, length, settings) in _CHECKS.items()
    ]
    return {"wrong_calls": pd.concat(tables, ignore_index=True)}


def _checks(rows: pd.DataFrame) -> Iterator[Check]:
    for name, trial in _CHECKS.items():
        yield Check(name, mean_of(rows["value"][rows["check"] == name]), *trial.standard)


STUDY = Study(
    "Wrong calls and second origins in few data",
    measure,
    lambda tables: of_each_estimator(tables["wrong_calls"], _checks),
    shown={"wrong_calls": "The value of each check in each cohort."},
    quick=False,
)
