"""Runs of every variant for the study of selection, as tables with the truth beside the estimates."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import f2age
from f2age.analysis.summaries.allele_classes import allele_class_tests, dated_alleles
from f2age.analysis.summaries.comparisons import FALSE_FINDINGS
from f2age.core.seeds import generator
from f2sim import Simulation
from f2sim.sequence import write_fasta
from f2sim.vcf import write_vcf

from ..runs import calls_of, told, unphased
from .cohort_data import LIFETIMES, neutral_classes

Pipeline = Callable[..., f2age.Result]
NEUTRAL = "neutral"
_FAST = 4  # times the mean mutation rate, which only CpG transitions exceed


@dataclass(frozen=True)
class Genome:
    """Simulations by name, whose contigs are analysed together, as sweeps lie among neutral sequence."""

    parts: Mapping[str, Simulation]

    @property
    def key(self) -> list[str]:
        return [one.key for one in self.parts.values()]


def _with_truth(result: f2age.Result, simulation: Simulation) -> pd.DataFrame:
    truth = pd.concat(simulation.observed_variants(one).assign(contig=one) for one in simulation.contigs)
    truth = truth.drop(columns=["copies", "tmrca"]).rename(columns={"allele_age": "true_age"})
    return dated_alleles(result).merge(truth, on=["contig", "position"])


def _compared(sites: pd.DataFrame, inside: np.ndarray, rest: np.ndarray) -> dict[str, Any]:
    """The true ratio is that of the same variants, at the same counts, where they have one origin."""
    used = inside | rest
    sites, members = sites[used], {"class": inside[used], "rest": rest[used]}
    found = allele_class_tests(sites, members, 0.95, {}).iloc[0]
    single = ~sites["recurrent"].to_numpy()
    truth = sites[["copies", "block"]].assign(allele_age=sites["true_age"])[single]
    true = allele_class_tests(truth, {name: flags[single] for name, flags in members.items()}, 0.95, {})["ratio"][0]
    cells = found[["variants1", "ratio", "ratio_lower", "ratio_upper"]].to_dict()
    return cells | {"true_ratio": true, "finding": float(found["p_blocks"] < FALSE_FINDINGS)}


def continents(simulation: Simulation, pipeline: Pipeline, draws: int) -> pd.DataFrame:
    """Classes drawn from a neutral cohort, as they are or thinned of old mutations; and then each `population`."""
    result = pipeline(calls_of(simulation), **told(simulation), max_copies="all")
    sites, rng, rows = _with_truth(result, simulation), generator(simulation.seed, "classes"), []
    for shape, inside in neutral_classes(sites, rng, draws):
        if inside.all() or not inside.any():  # A short contig has few regions.
            continue
        rows.append({"case": f"neutral {shape}", **_compared(sites, inside, ~inside)})
        for name, lifetime in LIFETIMES.items() if shape == "exons" else ():
            survives = rng.random(len(sites)) < np.exp(-sites["true_age"].to_numpy() / lifetime)
            rows.append({"case": f"{name} thinning", **_compared(sites, inside & survives, ~inside)})
    return pd.DataFrame([*rows, *_private_alleles(result.alleles, simulation)])


def _private_alleles(alleles: pd.DataFrame, simulation: Simulation) -> Iterator[dict[str, Any]]:
    labels, owners = np.array(list(simulation.populations.values())), []
    for contig in simulation.contigs:
        genotypes = simulation.genotypes(contig)
        has = pd.DataFrame({name: genotypes.calls[:, labels == name].any(axis=(1, 2)) for name in np.unique(labels)})
        own = pd.DataFrame({"contig": contig, "position": genotypes.positions, "population": has.idxmax(axis=1)})
        owners.append(own[has.sum(axis=1) == 1])
    for name, own in alleles.merge(pd.concat(owners)).groupby("population")["allele_age_percentile"]:
        yield {"population": name, "alleles": own.count(), "young": (own < 5).sum()}


def purifying(simulation: Simulation, pipeline: Pipeline) -> pd.DataFrame:
    sites = _with_truth(pipeline(calls_of(simulation), **told(simulation), max_copies="all"), simulation)
    harmful = (sites["selection_coefficient"] < 0).to_numpy()
    return pd.DataFrame([{"case": "SLiM", **_compared(sites, harmful, ~harmful)}])


def fast_sites(simulation: Simulation, pipeline: Pipeline) -> pd.DataFrame:
    """CpG transitions, which are neutral. Their `finding` is any that the report would state, of doubletons too."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        vcf, fasta = Path(folder, "calls.vcf.gz"), Path(folder, "reference.fa")
        calls = (replace(simulation.genotypes(one), phased=False) for one in simulation.contigs)
        write_vcf(vcf, calls, simulation.lengths, list(simulation.populations))
        write_fasta(fasta, {one: simulation.ancestral_sequence(one) for one in simulation.contigs})
        for word, reference in {"without": None, "with": fasta}.items():
            result = pipeline(vcf, **told(simulation), max_copies="all", reference=reference)
            sites = _with_truth(result, simulation)
            fast = (sites["context_rate"] > _FAST * simulation.mutation_rate).to_numpy()
            names = [f"{contig}:{position}" for contig, position in sites[fast][["contig", "position"]].to_numpy()]
            stated = f2age.summarise(result, annotation={"CpG": names}).comparisons["supported"].any()
            rows.append({"case": f"CpG {word} a reference", **_compared(sites, fast, ~fast), "finding": float(stated)})
    return pd.DataFrame(rows)


def sweeps(genome: Genome, pipeline: Pipeline) -> pd.DataFrame:
    """The `score` of every neutral window, and of the window that is centred nearest to each swept allele."""
    parts = [
        (f"{at}_{contig}", case, one, contig)
        for at, (case, one) in enumerate(genome.parts.items())
        for contig in one.contigs
    ]
    calls = [unphased(replace(one.genotypes(contig), contig=name)) for name, _, one, contig in parts]
    maps = pd.concat(one.map[one.map["contig"] == contig].assign(contig=name) for name, _, one, contig in parts)
    result = pipeline(calls, **told(genome.parts[NEUTRAL]) | {"map": maps}, max_copies="all")
    windows, tables = f2age.summarise(result).allele_windows.groupby("contig"), []
    for name, case, one, contig in parts:
        own = windows.get_group(name)
        if case != NEUTRAL:
            own = own.loc[[(own["position"] - one.genotypes(contig).focal).abs().idxmin()]]
        tables.append(own[["contig", "score"]].assign(case=case))
    return pd.concat(tables, ignore_index=True)
