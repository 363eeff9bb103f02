"""The tests for hidden structure and recent admixture, and the warnings that a run hands on."""

from types import SimpleNamespace

import numpy as np
import pytest
from demography.history_data import MEMBERS, RHO, contig, stored

from f2age.analysis.demography.admixture import measure_admixture
from f2age.analysis.demography.assumptions import Mating, carried_warnings, inferred_populations, mating_warnings
from f2age.analysis.demography.hidden_groups import find_groups

POSITIONS, EVERYONE = np.arange(1, 45_000_000, 1_250), np.arange(60)  # 135 cM


def mosaic(rng, generations, chances):
    """[site, chromosome]: which source each piece is from, when pieces are those of so many generations."""
    pieces = np.cumsum(rng.random((len(POSITIONS), 120), np.float32) < generations * 1_250 * RHO, axis=0)
    return np.take_along_axis(rng.choice(len(chances), (pieces.max() + 1, 120), p=chances), pieces, axis=0)


def cohort_of(kind):
    rng = np.random.default_rng(1)
    common = rng.uniform(0.1, 0.9, (len(POSITIONS), 1))
    if kind == "long segments":  # Every chromosome is made of those of 60 ancestors.
        ancestors = rng.random((len(POSITIONS), 60)) < common
        haplotypes = np.take_along_axis(ancestors, mosaic(rng, 10, [1 / 60] * 60), axis=1)
    else:
        sources = mosaic(rng, 15, [0.7, 0.3]) if kind == "admixed" else np.arange(120)[None] // 60
        frequencies = rng.beta(9 * common, 9 * (1 - common), (len(POSITIONS), 2))
        haplotypes = rng.random((len(POSITIONS), 120)) < np.take_along_axis(frequencies, sources, axis=1)
    return haplotypes.reshape(-1, 60, 2).sum(2, dtype=np.int8)


@pytest.mark.parametrize("kind", ["admixed", "two demes", "long segments"])
def test_admixture_is_told_from_demes_and_from_shared_segments(tmp_path, kind):
    found = measure_admixture(stored(tmp_path, cohort_of(kind), POSITIONS), "all", EVERYONE)
    assert found.found == (kind == "admixed")
    if found.found:
        assert found.generations == pytest.approx(15, rel=0.4)


def test_hidden_groups_are_the_demes_and_too_little_sequence_is_not_tested(tmp_path):
    cohort = stored(tmp_path, *contig(1))
    found = find_groups(cohort, EVERYONE)
    assert found.groups.tolist() == [0] * 24 + [1] * 20 + [2] * 16 and found.sharing < 0.5
    assert [find_groups(cohort, own) for own in MEMBERS.values()] == [None] * 3
    assert measure_admixture(cohort, "all", EVERYONE) is None


def test_each_warning_names_only_its_own_finding():
    split, mixed = Mating([["a"], ["b"]], 0.5, False, 0, 0, None), Mating([], None, True, 0.03, 9, 11.6)
    structure, admixture = mating_warnings({"X": split, "Y": mixed})
    assert "structure" in structure and "admixture" not in structure and "groups of 1, 1" in structure
    assert "admixture" in admixture and "structure" not in admixture and "12 generations" in admixture


def test_inferred_labels_keep_the_others_and_clash_with_none():
    split = Mating([["a"], ["b"]], 0.5, False, 0, 0, None)
    table = inferred_populations({"X": ["a", "b"], "X_1": ["c"]}, {"X": split})
    assert table.to_numpy().tolist() == [["a", "X_2"], ["b", "X_3"], ["c", "X_1"]]


def test_only_warnings_about_relatives_and_batches_are_carried_over():
    warned = {"relatives": False, "batches": True, "hotspots": True}
    run = SimpleNamespace(checks={name: {"finding": f"{name}.", "warning": on} for name, on in warned.items()})
    assert [text[:24] for text in carried_warnings(run)] == ["The run warned: batches."]
