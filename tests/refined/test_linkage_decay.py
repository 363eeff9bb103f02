"""A map with one rate is believed where linkage disequilibrium decays at that rate."""

import numpy as np
import pytest
from cohorts import MU, RHO, cohort, date, warned
from refined.plain_refined import stored_contig

import f2sim
from f2age.cohort.contig import Cohort
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.linkage_decay import _marker_pairs, _scores, measure_linkage
from f2age.models.refined.model import RefinedModel


def landscape_of(folder, calls, positions):
    contig = stored_contig(folder, calls, positions)
    return Landscape.of(contig, RefinedModel(MU).fit(Cohort(range(calls.shape[1]), [contig], 1)).parameters["1"])


def decays_at_the_even_rate(landscapes):
    return measure_linkage(landscapes).kept < landscapes[0].constants.linkage_kept


def test_pairs_lie_at_their_distances_and_scores_give_correlations(tmp_path):
    calls, positions = cohort()
    landscape = landscape_of(tmp_path, calls, positions)
    pairs = _marker_pairs(landscape, (2, 5), 50)
    places = landscape.contig.sequence["marker_positions"][pairs]
    rho = 2 * landscape.parameters.background.pairwise * RHO * (places[1] - places[0])
    assert len(rho) == 50 and rho.min() >= 2 and rho.max() < 10
    expected = [np.corrcoef(*calls[np.searchsorted(positions, pair)])[0, 1] ** 2 for pair in places.T]
    np.testing.assert_allclose(np.prod(_scores(landscape, pairs), axis=0).sum(axis=1) ** 2, expected, atol=1e-12)


def test_sparse_markers_settle_nothing(tmp_path_factory):
    calls, positions = cohort()
    assert decays_at_the_even_rate([landscape_of(tmp_path_factory.mktemp("all"), calls, positions)])
    assert not decays_at_the_even_rate([landscape_of(tmp_path_factory.mktemp("few"), calls[::40], positions[::40])])


@pytest.mark.parametrize("samples", [10, 20])
@pytest.mark.parametrize("seed", range(1, 6))
def test_a_true_flat_map_in_a_small_cohort_draws_no_warning(samples, seed):
    result = date(cohort(samples=samples, length=1_000_000, seed=seed), model="refined")
    assert result.run["fitted"]["1"]["unmapped_share"] == 0 and not warned(result, "hotspots")


@pytest.mark.parametrize("seed", range(1, 4))
def test_hidden_hotspots_lengthen_it(tmp_path, seed):
    options = {"samples": 15, "contigs": "1Mb", "recombination_rate": RHO, "seed": seed, "map_seed": seed}
    genotypes = f2sim.simulate("constant", **options).genotypes("1")
    assert not decays_at_the_even_rate([landscape_of(tmp_path, genotypes.calls.sum(axis=2), genotypes.positions)])
