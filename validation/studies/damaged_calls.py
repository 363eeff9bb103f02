"""Ages from calls that a merge, a liftover, deletions or low depth have damaged, and from short scaffolds."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from f2age.core.files import digest
from f2age.core.provenance import code_digest
from f2age.core.seeds import generator
from f2sim.observation import Genotypes, observe

from .. import drawing, metrics, standards
from ..lab import Lab
from ..scoring import Observed, Simulated
from ..study import Plot, Study, Tables
from ..verdicts import Check, Measured, pooled, worst
from . import _faults
from ._common import of_case

CLEAN = "undamaged"
CLASSES = ("neither carrier in the batch", "one carrier in the batch", "both carriers in the batch")
SCAFFOLD_KB = (15, 40, 100)
_BATCH = slice(1, None, 2)  # of the samples
_MOST_SCAFFOLDS = 200


def _swapped(true: Genotypes, seed: int) -> Genotypes:
    return _faults.swapped(replace(true, calls=true.calls.copy()), generator(seed, "swapped alleles", true.contig))


def _low_depth(true: Genotypes, seed: int) -> Genotypes:
    shallow, calls = observe(true, {"depth": 7}, seed), true.calls.copy()
    calls[:, _BATCH] = 0
    calls[np.isin(true.positions, shallow.positions), _BATCH] = shallow.calls[:, _BATCH]
    return replace(true, calls=calls).discovered()


DAMAGE: dict[str, Callable[[Genotypes, int], Genotypes]] = {
    CLEAN: lambda true, _: true,
    "merged batches": lambda true, seed: observe(true, {"batches": 0.03}, seed),
    "swapped alleles": _swapped,
    "deletions": lambda true, seed: observe(true, {"deletions": {"per_mb": 4, "size": 5_000}}, seed),
    "low depth": _low_depth,
}


@dataclass(frozen=True)
class Damaged(Simulated):
    """A simulation of one contig with one kind of DAMAGE. Those doubletons are scored that keep their carriers."""

    damage: str

    @property
    def key(self) -> str:
        return digest([self.simulation.key, self.damage, code_digest(__file__, _faults.__file__)])

    def observe(self, counts: Sequence[int], phase: bool) -> Observed:
        assumed, (true,), truth = super().observe(counts, phase)
        seen = DAMAGE[self.damage](true, self.simulation.seed)
        truth = truth[truth["position"].isin(seen.positions[seen.minor_counts() == 2])]
        before, after = (one.calls[np.searchsorted(one.positions, truth["position"])] for one in (true, seen))
        carriers, called = (calls[:, :, 0] != calls[:, :, 1] for calls in (before, after))
        truth = truth.assign(in_batch=carriers[:, _BATCH].sum(axis=1))
        return Observed(assumed, [seen], truth[(carriers == called).all(axis=1)])


@dataclass(frozen=True)
class Scaffolds(Simulated):
    """A simulation of one contig, cut into pieces that keep their own part of the map."""

    size: int

    @property
    def key(self) -> str:
        return digest([self.simulation.key, self.size, code_digest(__file__)])

    def observe(self, counts: Sequence[int], phase: bool) -> Observed:
        assumed, (whole,), truth = super().observe(counts, phase)
        count, points = whole.length // self.size, assumed.map
        contigs, maps, tables = [], [], []
        for start in self.size * np.arange(0, count, -(-count // _MOST_SCAFFOLDS)):
            name, stop = f"scaffold{start // self.size}", start + self.size
            part = whole.sites(slice(*np.searchsorted(whole.positions, [start + 1, stop + 1])))
            contigs.append(replace(part, contig=name, length=self.size, positions=part.positions - start))
            knots = np.r_[start, points["position"][points["position"].between(start, stop, "neither")], stop]
            cm = np.interp(knots, points["position"], points["cm"])
            maps.append(pd.DataFrame({"contig": name, "position": knots - start, "cm": cm - cm[0]}))
            own = truth[truth["position"].between(start + 1, stop)]
            tables.append(own.assign(contig=name, position=own["position"] - start))
        return Observed(replace(assumed, map=pd.concat(maps, ignore_index=True)), contigs, pd.concat(tables))


def measure(lab: Lab) -> Tables:
    simulations = lab.replicates("constant", lab.pick("3 x 10Mb", "5 x 10Mb", "20 x 20Mb"))
    ages = lab.ages({name: [Damaged(one, name) for one in simulations] for name in DAMAGE})
    site = ["estimator", "replicate", "position"]
    ages = ages.join(of_case(ages, CLEAN).set_index(site)["estimate"].rename("undamaged"), on=site)
    short = lab.ages({f"{kb} kb": [Scaffolds(one, 1000 * kb) for one in simulations] for kb in SCAFFOLD_KB})
    return {"damaged_calls": ages[[*metrics.AGES, "in_batch", "undamaged"]], "scaffolds": short[metrics.AGES]}


def _over(reference: str) -> Callable[[pd.DataFrame], float]:
    return lambda rows: np.exp(np.log(rows["estimate"] / rows[reference]).mean())


def _shifts(ages: pd.DataFrame, case: str) -> list[Measured]:
    rows = of_case(ages, case)
    return [pooled(rows[rows["in_batch"] == count], _over("undamaged")) for count in range(len(CLASSES))]


def check(tables: Tables) -> Iterator[Check]:
    for name, ages in tables["damaged_calls"].groupby("estimator", sort=False):
        for case in list(DAMAGE)[1:]:
            title = f"{case}: geometric mean age / that from undamaged calls, in each class of pairs"
            shifts = zip(CLASSES, _shifts(ages, case), strict=True)
            yield worst(Check(title, one, *standards.DAMAGED_SHIFT, name, pairs, True) for pairs, one in shifts)
    for (name, case), rows in tables["scaffolds"].groupby(["estimator", "case"], sort=False):
        bias = pooled(rows, _over("truth"))
        yield Check(f"scaffolds of {case}: geometric mean of estimate / truth", bias, *standards.SCAFFOLD_BIAS, name)
        if metrics.has_limits(rows):
            coverage = pooled(rows, metrics.coverage)
            yield Check(f"scaffolds of {case}: coverage of 95% intervals", coverage, *standards.SCAFFOLD_COVERAGE, name)


def draw(tables: Tables) -> Figure:
    figure, ((damaged, short),) = drawing.panels(1, 2, width=3.5, height=2.6)
    cases, sizes = list(DAMAGE)[1:], [f"{kb} kb" for kb in SCAFFOLD_KB]
    series = [
        (name, [max(_shifts(ages, case), key=lambda one: abs(np.log(one.value))) for case in cases], colour)
        for name, ages, colour in drawing.by_estimator(tables["damaged_calls"])
    ]
    drawing.interval_plot(damaged, [textwrap.fill(case, 10) for case in cases], series)
    damaged.set_ylabel("Age / that from undamaged calls")
    damaged.set_title("The class of pairs that moves most")
    damaged.legend()
    series = [
        (name, [pooled(of_case(ages, size), _over("truth")) for size in sizes], colour)
        for name, ages, colour in drawing.by_estimator(tables["scaffolds"])
    ]
    drawing.interval_plot(short, sizes, series)
    short.set_ylabel("Estimate / truth")
    short.set_title("Short scaffolds")
    for axes, tolerance in (damaged, standards.DAMAGED_SHIFT), (short, standards.SCAFFOLD_BIAS):
        axes.axhspan(*tolerance, color="#EEEEEE")
        axes.axhline(1, color="black", linewidth=0.6)
    return figure


STUDY = Study(
    "Merged batches, swapped alleles, deletions, low depth and short scaffolds",
    measure,
    check,
    [
        Plot(
            "damaged_calls",
            draw,
            "Geometric means of the TMRCA, with 95% confidence intervals and the tolerance in grey. A: every second "
            "sample is of a batch that lacks 3% of the sequence, which a merge filled with 0/0; or has REF and ALT "
            "swapped at 1% of common sites; or was called from reads at sevenfold depth. The deletions, four of 5 kb "
            "to a megabase, are called as homozygous in all samples. Pairs are classed by their carriers in the "
            "batch. B: the undamaged calls, cut into scaffolds.",
        )
    ],
    quick=False,
)
