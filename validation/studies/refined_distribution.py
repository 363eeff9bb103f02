"""Distributions of age from whole likelihoods, and keeping recurrent mutations out of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import f2age
from f2age.models.distribution import fit_distribution
from f2age.results.result import stored_likelihoods, stored_table
from f2sim import Simulation

from .. import drawing
from ..lab import Lab
from ..scoring import true_doubletons
from ..study import Plot, Study, Tables
from ..verdicts import Check, Measured, pooled
from ._common import chromosome, of_case
from ._refined import ERRORS, human_like

RECURRENT = "5% recurrent"
QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
FACTOR = 1.3
RECURRENT_SHARE = (0.03, 0.08)
MOST_FALSE_SHARE = 0.02


def distributions(simulation: Simulation) -> pd.DataFrame:
    """Expected and true counts at each age, of doubletons and of haplotypes. The truth has no recurrent sites."""
    genotypes = simulation.genotypes(simulation.contigs[0])
    array = f2age.GenotypeArray(genotypes.calls, genotypes.positions, contig=genotypes.contig)
    result = f2age.estimate_ages(
        array, map=simulation.map, mutation_rate=simulation.mutation_rate, model="refined", threads=1
    )
    ages, truth = np.array(result.run["likelihood_ages"]), true_doubletons(simulation, genotypes)
    edges = np.concatenate([[0], np.sqrt(ages[1:] * ages[:-1]), [np.inf]])
    evidence = stored_table(result, "evidence", ["unshared_log_likelihood"])
    units = {
        "doubletons": (evidence.assign(_row=evidence.index, doubletons=1), truth),
        "haplotypes": (stored_table(result, "haplotypes"), truth[truth["first"]]),
    }
    tables = []
    for unit, (rows, true) in units.items():
        likelihoods = stored_likelihoods(result, rows["_row"].to_numpy())
        fitted = fit_distribution(
            likelihoods, ages, unshared=rows["unshared_log_likelihood"], doubletons=rows["doubletons"]
        )
        counts = {"estimated": fitted.masses[0] * len(rows), "true": np.histogram(true["true_tmrca"], edges)[0]}
        share = result.variants["unshared_probability"].mean()
        tables.append(pd.DataFrame({"unit": unit, "age": ages, **counts, "unshared_share": share}))
    return pd.concat(tables, ignore_index=True)


def measure(lab: Lab) -> Tables:
    lab.estimator("refined")
    cases = human_like(lab) | {RECURRENT: chromosome(lab, observe=ERRORS | {"recurrent_doubletons": 0.05})}
    table = pd.concat(lab.map(distributions, sims).assign(case=case) for case, sims in cases.items())
    summary = [
        {"case": case, "unit": unit, "unshared_share": _share(rows).value}
        | {f"{level:.0%}": _quantile_ratio(rows, level) for level in QUANTILES}
        for (case, unit), rows in table.groupby(["case", "unit"], sort=False)
    ]
    return {"refined_distribution": table, "refined_quantiles": pd.DataFrame(summary)}


def _quantile_ratio(table: pd.DataFrame, level: float) -> float:
    """Estimated over true, with the simulations' counts added up."""
    counts = table.groupby("age")[["estimated", "true"]].sum()
    shares = counts.cumsum() / counts.sum()
    estimated, true = (np.interp(level, shares[name], np.log(counts.index)) for name in shares)
    return float(np.exp(estimated - true))


def _ratio(table: pd.DataFrame, level: float) -> Measured:
    return pooled(table, lambda rows: _quantile_ratio(rows, level))


def _share(table: pd.DataFrame) -> Measured:
    return pooled(table, lambda rows: rows["unshared_share"].mean())


def check(tables: Tables) -> Iterator[Check]:
    table = tables["refined_distribution"]
    for (case, unit), rows in table.groupby(["case", "unit"], sort=False):
        for level in QUANTILES if unit == "doubletons" else [0.5]:
            name = f"{case}: {level:.0%} quantile over {unit}, estimated / true"
            if case == "bottleneck" and level == 0.1:  # Half the doubletons are of one age, which the fit spreads out.
                yield Check(f"known, and short of the target: {name}", _ratio(rows, level), 0.4, 1, "refined")
            else:
                yield Check(name, _ratio(rows, level), 1 / FACTOR, FACTOR, "refined")
    name = "estimated share that marks no shared haplotype"
    yield Check(f"{RECURRENT}: {name}", _share(of_case(table, RECURRENT)), *RECURRENT_SHARE, "refined")
    yield Check(f"constant: {name}", _share(of_case(table, "constant")), high=MOST_FALSE_SHARE, estimator="refined")


def draw(tables: Tables) -> Figure:
    table = tables["refined_distribution"].query("unit == 'doubletons'")
    cases = list(table["case"].unique())
    columns = min(len(cases), 4)
    figure, grid = drawing.panels(-(-len(cases) // columns), columns, width=2.6)
    for index, (axes, case) in enumerate(zip(grid.flat, cases, strict=False)):
        counts = of_case(table, case).groupby("age")[["estimated", "true"]].sum()
        density = counts / counts.sum() / np.log10(counts.index[1] / counts.index[0])
        axes.fill_between(density.index, density["true"], step="mid", color="#DDDDDD", label="true")
        axes.plot(density["estimated"], color=drawing.RED, label="estimated")
        axes.set(xscale="log", xlim=drawing.AGE_RANGE, ylim=(0, None), xlabel="TMRCA (generations)")
        drawing.letter(axes, index, case)
    for axes in grid[:, 0]:
        axes.set_ylabel("Density of log10 age")
    grid[0, 0].legend()
    return figure


STUDY = Study(
    "Distributions of age from whole likelihoods",
    measure,
    check,
    [
        Plot(
            "refined_distribution",
            draw,
            "The distribution of the TMRCA over doubletons, estimated from the refined model's prior-free "
            "likelihoods, with 0.2% genotype errors. Each simulation is fitted alone, and the fits are added. Where "
            "5% of doubletons are two separate mutations, the true distribution is that of the others.",
        )
    ],
    {"refined_quantiles": "Estimated over true quantiles, and the estimated share of doubletons on no haplotype."},
)
