"""Simulate one contig's trees and mutations with msprime.

The code of this file is part of every cache key, so an edit here makes all simulations run again.
"""

import zlib
from dataclasses import dataclass
from typing import Any

import demes
import msprime
import numpy as np
import tskit


@dataclass(frozen=True, eq=False)
class Recipe:
    """Everything that determines one contig's tree sequence."""

    contig: str
    demography: dict[str, Any]
    samples: list[tuple[str, int]]
    map_position: np.ndarray
    map_morgans: np.ndarray
    mutation_rate: float
    recurrent: bool
    wright_fisher: int
    exact_coalescent: bool
    census: float | None
    seed: int


def simulate_contig(recipe: Recipe) -> tskit.TreeSequence:
    """Wright-Fisher generations, then SMC' or the exact coalescent, then biallelic SNPs."""
    rng = np.random.default_rng([recipe.seed, zlib.crc32(recipe.contig.encode())])
    demography = msprime.Demography.from_demes(demes.Graph.fromdict(recipe.demography))
    if recipe.census is not None:
        demography.add_census(recipe.census)
        demography.sort_events()
    models = [msprime.StandardCoalescent() if recipe.exact_coalescent else msprime.SMCK(1)]
    if recipe.wright_fisher:
        models.insert(0, msprime.DiscreteTimeWrightFisher(duration=recipe.wright_fisher))
    rates = np.maximum(np.diff(recipe.map_morgans), 0) / np.diff(recipe.map_position)
    ancestry = msprime.sim_ancestry(
        [msprime.SampleSet(count, population=name) for name, count in recipe.samples],
        demography=demography,
        recombination_rate=msprime.RateMap(position=recipe.map_position, rate=rates),
        model=models,
        random_seed=rng.integers(1, 2**31),
        record_provenance=False,
    )
    tables = msprime.sim_mutations(
        ancestry,
        # A VCF has no position 0.
        rate=msprime.RateMap(position=[0, 1, ancestry.sequence_length], rate=[0, recipe.mutation_rate]),
        model=msprime.BinaryMutationModel(),
        random_seed=rng.integers(1, 2**31),
        record_provenance=False,
    ).dump_tables()
    _spell_alleles(tables, rng, recurrent=recipe.recurrent)
    tables.metadata_schema = tskit.MetadataSchema.permissive_json()
    tables.metadata = {"contig": recipe.contig}
    return tables.tree_sequence()


def _spell_alleles(tables: tskit.TableCollection, rng: np.random.Generator, *, recurrent: bool) -> None:
    """Give each site two nucleotides, a transition two times in three.

    With `recurrent`, every mutation at a site swaps the two. Without, a site keeps one of its mutations.
    """
    sites, mutations = tables.sites, tables.mutations
    site, parent = mutations.site, mutations.parent
    derived = mutations.derived_state == ord("1")
    keep = np.arange(len(site))
    if not recurrent:
        hits = np.bincount(site, minlength=len(sites))
        keep = np.cumsum(hits) - hits + rng.integers(0, hits)
        parent, derived = np.full_like(parent, tskit.NULL), np.ones_like(derived)
    letters = np.frombuffer(b"ACGT", dtype=np.int8)
    ref = rng.integers(0, 4, len(sites))
    alt = (ref + rng.choice([1, 2, 3], len(sites), p=[1 / 6, 2 / 3, 1 / 6])) % 4
    mutations.set_columns(
        site=site[keep],
        node=mutations.node[keep],
        time=mutations.time[keep],
        parent=parent[keep],
        derived_state=letters[np.where(derived, alt[site], ref[site])][keep],
        derived_state_offset=np.arange(len(keep) + 1, dtype=np.uint64),
    )
    sites.set_columns(
        position=sites.position,
        ancestral_state=letters[ref],
        ancestral_state_offset=np.arange(len(sites) + 1, dtype=np.uint64),
    )
