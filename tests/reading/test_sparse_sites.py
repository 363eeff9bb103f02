"""Rare sites that travel as lists give the store that a byte for every sample gives."""

import msprime
import numpy as np
import pgenlib
import pytest
from cohorts import program
from hypothesis import given, settings
from hypothesis import strategies as st
from stored_phase import stored

from f2age.cohort.chosen_samples import ChosenSamples
from f2age.cohort.site_filters import Rules
from f2age.cohort.store import COLUMNS
from f2age.io.genotypes import open_readers
from f2age.io.genotypes.chunk import ALT_FIRST, ALT_SECOND, HALF_ALT, HALF_REF, MISSING, GenotypeChunk, site_table
from f2age.io.genotypes.reader import Division, ReadOptions
from f2age.io.genotypes.sparse import SPARSE_SAMPLES

RARE = [1, ALT_FIRST, ALT_SECOND, MISSING]


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([3, 63, 64, 65, 200]))
def test_sparse_sites_are_cut_joined_and_expanded_as_dense_ones_are(seed, samples):
    rng = np.random.default_rng(seed)
    dosages = rng.choice(np.array([*RARE * 4, 2, HALF_ALT], np.int8), (20, samples))
    dosages[rng.random(dosages.shape) > rng.choice([0, 2, 5, 50], (20, 1)) / samples] = 0
    columns = rng.permutation(samples)[: rng.integers(2, samples + 1)].astype(np.uint32)
    whole = GenotypeChunk(site_table(np.arange(20), contig="1", ref="A"), dosages)
    (chunk,) = ChosenSamples(columns, samples).chunks(whole, Rules((), False, 0.9, None), 20)
    rare = [set(row) <= {0, *RARE} and np.count_nonzero(row) <= max(samples // 32, 4) for row in dosages]
    assert chunk.sparse.flags.tolist() == rare and (np.diff(chunk.sparse.entries) > 0).all()
    expected, rows, cut = dosages[:, columns], rng.integers(20, size=9), int(rng.integers(1, 20))
    np.testing.assert_array_equal(chunk.expanded(rows).expanded().dosages, expected)
    np.testing.assert_array_equal(chunk[rows].expanded().dosages, expected[rows])
    joined = GenotypeChunk.join([chunk[cut:], chunk[:cut].expanded(), chunk[:cut]])
    np.testing.assert_array_equal(joined.expanded().dosages, expected[np.r_[cut:20, :cut, :cut]])


def biobank(folder, phase):
    """Every frequency of either allele, missing calls, three alleles, repeated positions, and runs in linkage."""
    rng, sites = np.random.default_rng(2), 400
    shares = 10 ** rng.uniform(-4.2, -0.5, (sites, 1, 1))
    alleles = (rng.random((sites, SPARSE_SAMPLES, 2)) < shares).astype(np.int32)
    alleles[::17] = 1 - alleles[::17]
    alleles[1::9], alleles[1::9, 7, 0] = alleles[::9], 1
    alleles[5::40, 11], alleles[6::40, 12] = (1, 1), (2, 1)
    alleles[::3, 20:23], alleles[50, 30:], alleles[51, 5:] = -1, -1, -1
    marks, positions = (
        np.where(rng.random(alleles.shape[:2]) < 0.9 * phase, "|", "/"),
        rng.integers(0, 9, sites).cumsum(),
    )
    letters = np.array(list("012."))[alleles]
    calls = np.char.add(np.char.add(letters[..., 0], marks), letters[..., 1]).tolist()
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"] + [
        f"s{at}" for at in range(SPARSE_SAMPLES)
    ]
    lines = ["##fileformat=VCFv4.2", "\t".join(columns)]
    for site, own in enumerate(calls):
        alt = "C,T" if site % 40 == 6 else "CGT"[site % 3]
        lines.append("\t".join(["1", str(1 + 100 * positions[site]), ".", "A", alt, *"...", "GT", *own]))
    (folder / "a.vcf").write_text("\n".join([*lines, ""]))
    program("plink2", "--vcf", folder / "a.vcf", "--memory", 640, "--threads", 1, "--make-pgen", "--out", folder / "a")
    return folder / "a.vcf", folder / "a.pgen"


@pytest.mark.parametrize("phase", [False, True])
def test_a_large_cohort_s_store_is_the_same_without_sparse_sites(tmp_path, monkeypatch, phase):
    vcf, pgen = biobank(tmp_path, phase)
    (reader,), options = open_readers(pgen, "1"), ReadOptions(phase=True)
    (chunk,) = reader.read(*reader.regions(options, Division(1000)), options)
    assert 100 < chunk.sparse.flags.sum() < 350
    samples = [f"s{at}" for at in range(SPARSE_SAMPLES) if at % 50 != 21]
    found = [
        stored(path, tmp_path, {"memory": memory}, samples=samples) for path in (vcf, pgen) for memory in ("2G", "4M")
    ]
    monkeypatch.setattr(Rules, "needs_dense", lambda *_: True)
    found.append(stored(pgen, tmp_path, {"memory": "4M"}, samples=samples))
    expected = stored(vcf, tmp_path, samples=samples)
    assert expected.size("list_phases") == phase * expected.size("list_carriers") and expected["missing"].any()
    for store in found:
        assert store.facts == expected.facts
        for column in COLUMNS:
            np.testing.assert_array_equal(store[column], expected[column], err_msg=column)


def test_a_dosage_among_a_rare_variant_s_list_is_read_as_the_nearest_call(tmp_path):
    dosages = np.zeros((3, SPARSE_SAMPLES), np.float32)
    dosages[0, :3], dosages[1, :3], dosages[2, :2] = (1, 0.7, 0.3), (1.7, 0.5, 1), (0.95, 0.05)
    with pgenlib.PgenWriter(bytes(tmp_path / "a.pgen"), SPARSE_SAMPLES, 3, False, dosage_present=True) as writer:
        writer.append_dosages_batch(dosages)
    (tmp_path / "a.psam").write_text("#IID\n" + "".join(f"s{at}\n" for at in range(SPARSE_SAMPLES)))
    (tmp_path / "a.pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + "".join(f"1\t{at}\t.\tA\tC\n" for at in (1, 2, 3)))
    (chunk,) = open_readers(tmp_path / "a.pgen", "1")[0].chunks(ReadOptions())
    assert chunk.dosages[:, :3].tolist() == [[1, 1, 0], [2, MISSING, 1], [1, 0, 0]] and not chunk.dosages[:, 3:].any()


@pytest.mark.parametrize("phase", [False, True])
def test_a_tree_sequence_s_rare_sites_are_lists_with_the_calls_that_tskit_gives(phase):
    ancestry = msprime.sim_ancestry(SPARSE_SAMPLES, sequence_length=600, recombination_rate=1e-3, random_seed=3)
    tables = msprime.sim_mutations(ancestry, rate=0.03, random_seed=3).dump_tables()
    own = tables.edges.child == 5  # This chromosome is missing over its first 60 bases.
    tables.edges.left = np.where(own, np.maximum(tables.edges.left, 60), tables.edges.left)
    tables.edges.keep_rows(tables.edges.left < tables.edges.right)
    tables.mutations.keep_rows(tables.mutations.node != 5)
    tables.sort()
    tables.build_index()
    trees, options = tables.tree_sequence(), ReadOptions(7 * SPARSE_SAMPLES, phase=phase)
    (reader,) = open_readers(trees, "1")
    chunks = [one for region in reader.regions(options, Division(200)) for one in reader.read(region, options)]
    chunk, expected, alleles = GenotypeChunk.join(chunks), [], []
    for variant in trees.variants():
        first, second = variant.genotypes[::2], variant.genotypes[1::2]
        for number, alt in enumerate(variant.alleles[1 : variant.num_alleles], 1):
            calls = (first == number) * 1 + (second == number)
            calls = np.where((calls == 1) & phase, np.where(first == number, ALT_FIRST, ALT_SECOND), calls)
            expected.append(np.where(second < 0, HALF_REF - (first == number), calls))
            alleles.append((int(variant.site.position), variant.alleles[0], alt))
    assert 50 < chunk.sparse.flags.sum() < len(chunk) - 50 and (chunk.dosages <= HALF_REF).any()
    assert list(zip(*(chunk.sites[name].to_pylist() for name in ("position", "ref", "alt")), strict=True)) == alleles
    np.testing.assert_array_equal(chunk.expanded().dosages, expected)
