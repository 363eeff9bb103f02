"""Faults of f2sim that are planted in one cohort, each with the check that should name it."""

from dataclasses import dataclass, field
from typing import Any

from f2sim import Simulation, load_scenario
from f2sim.observation import Genotypes, observe

from ..runs import told, unphased

ERRORS = {"genotype_errors": 0.001}


@dataclass(frozen=True)
class Fault:
    """`steps` act on the cohort's calls. With `settings` of its scenario, it is simulated again."""

    check: str
    steps: dict[str, Any] | str = field(default_factory=dict)
    settings: dict[str, Any] | None = None


def planted(simulation: Simulation, contigs: list[Genotypes], fault: Fault) -> dict[str, Any]:
    """The keywords of `estimate_ages`, given the simulation's `contigs`."""
    if fault.settings:
        simulation = Simulation(load_scenario(simulation.scenario, **fault.settings), seed=simulation.seed)
        contigs = [simulation.genotypes(contig) for contig in simulation.contigs]
    return {"genotypes": [unphased(observe(one, fault.steps, simulation.seed)) for one in contigs], **told(simulation)}


CLEAN = Fault("")
FAULTS = {
    "an outgroup": Fault("outgroup", {"outgroup": 0.002}),
    "a duplicate": Fault("relatives", "duplicate"),
    "parent and child": Fault("relatives", "parent_and_child"),
    "a plain merge": Fault("plain_merge", "plain_merge"),
    "a batch lacks 3% of the sequence": Fault("batches", {"batches": 0.03}),
    "a batch has swapped alleles": Fault("batches", {"swapped_alleles": 0.01}),
    "a batch lacks singletons": Fault("correction or singleton_batches", {"batch_singletons": 0}),
    "an exome": Fault("uncalled_sequence", {"targets": {"share": 0.03, "declared": False}}),
    "RAD loci": Fault("uncalled_sequence", {"gaps": {"share": 0.95, "size": 2_850, "declared": False}}),
    "inbreeding": Fault(
        "inbreeding", ERRORS, {"observe": {"runs_of_homozygosity": {"share": 0.125, "generations": 2}}}
    ),
    "too few heterozygotes, not in runs": Fault("heterozygotes", {"dropout": 0.15}),
    "scaffolds of 80 kb": Fault(
        "information or censoring", settings={"contigs": "25 x 80kb", "assumed_flat_map": True}
    ),
    "a batch has low depth": Fault("genotype_errors", {"dropout": {"rate": 0.1, "batch": True}}),
    "a contaminated sample": Fault("singleton_outliers", {"contamination": 2e-4}),
    "a sample with missing calls": Fault("missingness", {"missing_sample": 0.15}),
    "80% of singletons missed": Fault("correction or rare_variants", {"singleton_power": 0.2}),
    "twice the singletons, half false": Fault("correction or singleton_ages or clocks", {"false_singletons": 1.0}),
    "15% of doubletons recurrent": Fault("unshared", {"recurrent_doubletons": 0.15}),
    "sparse markers": Fault("markers", {"sparse_markers": 0.005}),
    "a region of wrong calls": Fault(
        "outlying_regions", {"scrambled_region": {"size": 6e5, "start": 7e5, "contig": "1"}}
    ),
    "mutation rate fivefold too high": Fault("clocks or singleton_ages", settings={"assumed_mutation_rate": 6e-8}),
    "a map in Morgans": Fault("map_scale", settings={"assumed_map_scale": 0.01}),
    "a shifted map": Fault("map_build", settings={"assumed_map_shift": 20_000}),
    "a map without its hotspots": Fault("hotspots", settings={"assumed_flat_map": True}),
}
