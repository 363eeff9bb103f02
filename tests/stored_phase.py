"""A store's phase unpacked, and what it should be by a plain reading of the alleles."""

import tempfile
from pathlib import Path

import numpy as np
from cohorts import MU, RHO, trees

from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.core.settings import Settings
from f2age.core.workers import start_workers

PHASE_COLUMNS = ["phases", "list_phases", "singleton_phases", "shared_phases", "phase_break_offsets"]
PHASE_COLUMNS += ["phase_break_values"]
SAMPLES = [f"s{at:02}" for at in range(12)]


def haplotypes(length=600_000):
    """Fresh copies of the alleles, as (sites, samples, 2), and the positions."""
    ts = trees(samples=len(SAMPLES), length=length)
    return ts.genotype_matrix().reshape(ts.num_sites, -1, 2).astype(np.int8), ts.sites_position.astype(int)


def read(genotypes, folder, workers=None, **options):
    """The first contig's store, and the remarks."""
    inputs = open_inputs(genotypes, None, Settings(MU, recombination_rate=RHO, **options))
    with start_workers(**{"threads": 1} | (workers or {})) as started:
        cohort, remarks = read_cohort(inputs, Path(tempfile.mkdtemp(dir=folder)), started)
    return cohort.contigs[0].sequence, remarks


def stored(genotypes, folder, workers=None, **options):
    return read(genotypes, folder, workers, **options)[0]


def bits(blocks, count):
    """[plane, marker, sample]"""
    words = np.ascontiguousarray(blocks.transpose(2, 1, 0, 3)).reshape(2, blocks.shape[1], -1)
    return np.unpackbits(words.view(np.uint8), axis=2, count=count, bitorder="little").transpose(0, 2, 1)


def minor_chromosomes(store):
    """The sorted (position, sample, chromosome) of each phased heterozygote's minor allele."""
    positions, found = store["marker_positions"], []
    if not len(store.phases):
        return found
    known, second = bits(store.phases, len(positions))
    assert not (second > known).any()
    found += [(positions[row], sample, 1 + second[row, sample]) for row, sample in np.argwhere(known)]
    for kind, places in (
        ("singleton", store["singleton_values"]),
        ("shared", store["list_positions"][store["shared_values"]]),
    ):
        samples = np.repeat(np.arange(store.num_samples), np.diff(store[f"{kind}_offsets"]))
        found += [one for one in zip(places, samples, store[f"{kind}_phases"], strict=True) if one[2]]
    return sorted(tuple(map(int, one)) for one in found)


def plain_minor_chromosomes(store, alleles, positions, phased=True):
    """The same, for biallelic sites. Only which allele is minor comes from the store."""
    minor = {
        site["position"]: int(not site["ref_is_minor"]) for batch in store.site_batches() for site in batch.to_pylist()
    }
    phased = np.broadcast_to(phased, alleles.shape[:2])
    return [
        (position, sample, 1 + call.index(minor[position]))
        for position, calls, flags in zip(positions.tolist(), alleles.tolist(), phased, strict=True)
        for sample, call in enumerate(calls)
        if sorted(call) == [0, 1] and flags[sample]
    ]


def breaks(store):
    samples = (
        np.repeat(np.arange(store.num_samples), np.diff(store["phase_break_offsets"]))
        if store.size("phase_break_offsets")
        else []
    )
    return list(zip(map(int, samples), store["phase_break_values"].tolist(), strict=True))


def assert_same_phase(one, other):
    for column in ["planes", *PHASE_COLUMNS]:
        np.testing.assert_array_equal(one[column], other[column], err_msg=column)
    assert one.facts["phased"] == other.facts["phased"]
