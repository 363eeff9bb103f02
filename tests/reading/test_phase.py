"""Phase in the store, against what was written."""

import numpy as np
import pytest
from stored_phase import (
    PHASE_COLUMNS,
    SAMPLES,
    assert_same_phase,
    bits,
    haplotypes,
    minor_chromosomes,
    plain_minor_chromosomes,
    stored,
)

import f2age

SMALL_CHUNKS = {"memory": 100_000}


def array(calls, positions, samples=SAMPLES, **options):
    return f2age.GenotypeArray(calls, positions, samples, **{"phased": True} | options)


@pytest.mark.parametrize("workers", [None, SMALL_CHUNKS])
def test_the_store_says_which_chromosome_has_each_minor_allele(tmp_path, workers):
    alleles, positions = haplotypes()
    alleles[::7, 3, 1] = alleles[::5, 4] = -1
    store = stored(array(alleles, positions, depth=7.5), tmp_path, workers, min_call_rate=0.5)
    assert store.size("turned_markers") and store.size("singleton_values") and store.size("shared_values")
    assert store.phases.shape == store.planes.shape and len(store.planes) > 1
    expected = plain_minor_chromosomes(store, alleles, positions)
    assert minor_chromosomes(store) == expected
    assert store.facts["phased"] == len(expected) / store["heterozygous"].sum() < 1
    assert store.facts["depth"] == 7.5


def test_phase_does_not_depend_on_ref_or_the_order_of_samples(tmp_path):
    alleles, positions = haplotypes()
    other = array(1 - alleles[:, ::-1], positions, SAMPLES[::-1])
    assert_same_phase(stored(array(alleles, positions), tmp_path), stored(other, tmp_path))


@pytest.mark.parametrize(("phased", "phase"), [(False, "auto"), (True, "ignore")])
def test_without_phase_nothing_is_stored(tmp_path, phased, phase):
    store = stored(array(*haplotypes(), phased=phased), tmp_path, phase=phase)
    assert not any(map(store.size, PHASE_COLUMNS))
    assert store.phases.shape == (0, *store.planes.shape[1:]) and not store.phases.flags.writeable
    assert (store.facts["phased"], store.facts["depth"]) == (0, None)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"phased": True}, "cannot hold phase"), ({"depth": 0}, "depth is 0"), ({"depth": "30"}, "depth is '30'")],
)
def test_an_array_with_impossible_phase_or_depth_is_refused(tmp_path, options, words):
    alleles, positions = haplotypes()
    with pytest.raises(f2age.InputError, match=words):
        stored(f2age.GenotypeArray(alleles.sum(axis=2), positions, **options), tmp_path)


@pytest.mark.parametrize("kind", ["diploid", "haploid", "homozygous"])
def test_every_varying_site_of_recruited_carriers_is_a_marker(tmp_path, kind):
    alleles, positions = haplotypes()
    alleles = {"diploid": alleles, "haploid": alleles[:, :, :1], "homozygous": alleles[:, :, [0, 0]]}[kind]
    store = stored(array(alleles, positions), tmp_path, recruited=True, variants=[f"1:{positions[5]}"])
    varies = alleles.min(axis=(1, 2)) < alleles.max(axis=(1, 2))
    assert not store.size("list_positions") and store["marker_positions"].tolist() == positions[varies].tolist()
    ref_is_minor = np.concatenate([np.asarray(batch["ref_is_minor"]) for batch in store.site_batches()])
    minor = alleles ^ ref_is_minor[:, None, None]
    assert not minor[~varies].any() and (minor.mean(axis=(1, 2)) <= 0.5).all()
    low, high = bits(store.planes, varies.sum())
    np.testing.assert_array_equal(low + 2 * high, 2 * minor[varies].mean(axis=2))
    assert minor_chromosomes(store) == plain_minor_chromosomes(store, alleles, positions)


def test_a_haplotype_that_all_recruited_carriers_share_is_no_gap(tmp_path):
    alleles, positions = haplotypes()
    alleles[100:-100] = alleles[100:-100, :1, :1]
    store = stored(
        array(alleles, positions), tmp_path, recruited=True, variants=[f"1:{positions[200]}"], max_gap=50_000
    )
    assert store["segments"].tolist() == [positions[0], positions[-1] + 1]


@pytest.mark.parametrize("kind", [str, bytes, object])
@pytest.mark.parametrize("paired", [True, False])
def test_an_array_s_alleles_are_its_sites(tmp_path, kind, paired):
    calls, positions = haplotypes()
    letters = np.resize([["A", "G"], ["CT", "C"], ["T", "A"]], (len(positions), 2))
    given = array(calls if paired else calls.sum(axis=2), positions, phased=paired, alleles=letters.astype(kind))
    sites = [site for batch in stored(given, tmp_path).site_batches() for site in batch.to_pylist()]
    assert [[site["ref"], site["alt"]] for site in sites] == letters.tolist()


def test_an_array_s_alleles_must_fit_its_calls(tmp_path):
    calls, positions = haplotypes()
    letters = np.resize(["A", "G"], (len(positions), 2))
    for bad in (letters[1:], letters[:, 0], np.ones(letters.shape, int), np.where(letters == "G", "", letters)):
        with pytest.raises(f2age.InputError, match="Give each site's REF and ALT as text"):
            stored(array(calls, positions, alleles=bad), tmp_path)
    with pytest.raises(f2age.InputError, match="names allele 2"):
        stored(array(2 * calls, positions, alleles=letters), tmp_path)
