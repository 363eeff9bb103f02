"""IBD segments between an allele's copies, and the ancestral haplotype, each against a plain version."""

import numpy as np
import pytest
from cohorts import trees
from scipy import stats
from scipy.cluster import hierarchy

from f2age.cohort.pair_scans import marker_mask
from f2age.cohort.store import BLOCK, WORDS
from f2age.core.genetic_map import GeneticMap
from f2age.models.alleles import linkage, origins, segments
from f2age.models.alleles.founder_haplotype import FACTS, VIEW, Carriers, sharing_of
from f2age.models.alleles.terrain import ONE_MUTATION, Markers


def packed(first, second):
    """Two planes of (sites, samples) flags, as the store has them."""
    flags = np.pad([first, second], [(0, 0), (0, -len(first) % BLOCK), (0, 0)]).transpose(2, 0, 1)
    words = np.ascontiguousarray(np.packbits(flags, axis=2, bitorder="little")).view(np.uint64)
    planes = np.ascontiguousarray(words.reshape(len(words), 2, -1, WORDS).transpose(2, 0, 1, 3))
    planes.flags.writeable = False
    return planes


def markers_of(dosages, positions, trusted):
    frequencies = dosages.clip(0).mean(axis=1) / 2
    planes, variety = packed(dosages % 2 == 1, (dosages == 2) | (dosages < 0)), frequencies * (1 - frequencies)
    sums, counts = np.append(0, np.cumsum(variety * trusted)), dosages.sum(axis=1)
    return Markers(planes, planes[:0], positions, counts, 1e-8 * positions, sums, marker_mask(trusted)[None])


def damaged_cohort():
    rng, ts = np.random.default_rng(1), trees(samples=30, length=1_000_000)
    haplotypes = ts.genotype_matrix() ^ (rng.random((ts.num_sites, 60)) < 0.002)
    dosages = np.where(rng.random((ts.num_sites, 30)) < 0.01, -1, haplotypes[:, ::2] + haplotypes[:, 1::2])
    trusted = np.abs(ts.sites_position - 400_000) > 20_000
    sites = rng.choice(np.flatnonzero(np.isin(dosages.clip(0).sum(axis=1), range(3, 25))), 12)
    return dosages, markers_of(dosages, ts.sites_position.astype(np.int64), trusted), trusted, np.sort(sites)


def plain_copies(dosages, trusted, samples):
    """For each copy: its allele where that is sure, or -1; and where it takes the blame for its homozygous carrier."""
    calls = np.where(trusted[:, None], dosages[:, samples], -1).T
    first_of_two = np.append(samples[1:] == samples[:-1], False)[:, None]
    return list(zip(np.where(calls % 2 == 0, calls // 2, -1), (calls == 1) & first_of_two, strict=True))


def plain_end(one, other, places, outwards, gain, edge):
    differ = ((one[0] >= 0) & (other[0] == 1 - one[0])) | (one[1] != other[1])
    score, latest, rose = 0, 0, edge
    for place in places[outwards[differ[outwards]]]:
        score = max(score - gain * abs(place - latest), 0)
        score, latest, rose = score + 1, place, rose if score else place
        if score >= segments.ENDED:
            return rose
    return rose if score - gain * abs(edge - latest) >= segments.DOUBTED else edge


def sides_of(positions, position):
    return np.flatnonzero(positions < position - ONE_MUTATION)[::-1], np.flatnonzero(
        positions > position + ONE_MUTATION
    )


def plain_split(likeness):
    """The two parts at the root."""
    root = hierarchy.to_tree(hierarchy.average(50 - likeness[np.triu_indices(len(likeness), 1)]))
    return sorted(sorted(one.pre_order()) for one in (root.left, root.right))


@pytest.mark.parametrize("count", [2, 3, 9, 40])
def test_the_deepest_splits_are_those_of_average_linkage(count):
    likeness = np.random.default_rng(count).normal(size=(count, count))
    likeness, groups = likeness + likeness.T, np.zeros((linkage.SPLITS, count), np.int64)
    linkage.deepest_splits(likeness.copy(), count, groups, np.empty((3, count), np.int64))
    _, nodes = hierarchy.to_tree(hierarchy.average(50 - likeness[np.triu_indices(count, 1)]), True)
    for own, node in zip(groups, nodes[: count - 1 : -1], strict=False):
        found = [np.flatnonzero(own == part).tolist() for part in (1, 2)]
        assert sorted(found) == sorted(sorted(one.pre_order()) for one in (node.left, node.right))
        assert len(found[0]) <= len(found[1])
    assert not groups[count - 1 :].any()


def test_copies_apart_match_plain_segments():
    dosages, markers, trusted, sites = damaged_cohort()
    variety, samples = markers.variety, np.full((len(sites), 30), -1)
    for row, site in zip(samples, sites, strict=True):
        row[: dosages[site].clip(0).sum()] = np.repeat(np.arange(30), dosages[site].clip(0))
    found = origins.copies_apart(markers, markers.positions[sites], samples)
    for site, own, apart in zip(sites, samples, found, strict=True):
        copies, sides = (
            plain_copies(dosages, trusted, own[own >= 0]),
            sides_of(markers.positions, markers.positions[site]),
        )
        inner = variety[[len(sides[0]), len(dosages) - len(sides[1])]]
        words = np.minimum(variety.searchsorted(inner + origins._REACH * np.array([-1, 1])), len(dosages) - 1) // 64
        start, stop = 64 * words[0], min(64 * words[1] + 64, len(dosages))
        ways = (
            (sides[0][sides[0] >= start], origins._GAIN, variety[start]),
            (sides[1][sides[1] < stop], origins._GAIN, variety[stop]),
        )
        lengths = [[np.ptp([plain_end(a, b, variety, *way) for way in ways]) for b in copies] for a in copies]
        groups = [np.flatnonzero(apart[own >= 0] == flag).tolist() for flag in (True, False)]
        assert sorted(groups) == plain_split(np.log(np.add(lengths, origins._LEAST)))


def carriers_of(markers, position, samples, phases=None):
    map = GeneticMap(np.array([0.0, 1e6]), np.array([0, 0.01]))
    sets, phases = np.tile([-np.inf, np.inf], (len(samples), 1)), markers.phases if phases is None else phases
    packing = markers.planes, phases, markers.masks[-1], markers.positions, markers.variety
    return Carriers(*packing, map, np.array([position]), samples[None], np.zeros((1, len(samples)), bool), sets[None])


def test_stretches_of_the_ancestral_haplotype_match_plain_votes():
    dosages, markers, trusted, sites = damaged_cohort()
    places, gain = markers.positions, 0.08 * (markers.variety[-1] + 1) / (1e6 + 1)
    for site in sites:
        samples, position = np.repeat(np.arange(30), dosages[site].clip(0)), places[site]
        copies = plain_copies(dosages, trusted, samples)
        ways = [(outwards, gain, edge) for outwards, edge in zip(sides_of(places, position), (0, 1e6), strict=True)]

        def spans(one, other, ways=ways, position=position):
            return [abs(plain_end(one, other, places, *way) - position) for way in ways]

        reach = longest = np.array([np.max([spans(a, b) for b in copies if b is not a], axis=0) for a in copies])
        for _ in range(2):
            voting = (places > position - reach[:, :1]) & (places < position + reach[:, 1:])
            major, minor = (((np.array(copies)[:, 0] == allele) & voting).sum(axis=0) for allele in (0, 1))
            ancestral = np.where(major == minor, -1, minor > major), np.zeros(len(places), bool)
            reach = np.minimum([spans(one, ancestral) for one in copies], longest)
        found = sharing_of(carriers_of(markers, position, samples))
        np.testing.assert_array_equal(found.stretches[0], position + reach * [-1, 1])
        assert np.isfinite(found.summaries).all() and not found.summaries[0, -VIEW:].any()


def test_mutations_that_are_summarised_together_match_plain_pairs():
    """Their rows are padded to one length."""
    dosages, markers, trusted, sites = damaged_cohort()
    places, gain = markers.positions, 0.08 * (markers.variety[-1] + 1) / (1e6 + 1)
    own = [np.repeat(np.arange(30), dosages[site].clip(0)) for site in sites]
    samples = np.array([np.pad(one, (0, 30 - len(one)), constant_values=-1) for one in own])
    carriers = carriers_of(markers, 0, samples[0])
    carriers = carriers._replace(mutations=places[sites], samples=samples, haploid=samples < -1)
    found = sharing_of(carriers._replace(phase_sets=carriers.phase_sets.repeat(len(sites), axis=0)))
    for site, some, summaries, apart in zip(sites, own, found.summaries, found.apart, strict=True):
        assert np.array_equal(summaries, sharing_of(carriers_of(markers, places[site], some)).summaries[0])
        copies, ways = plain_copies(dosages, trusted, some), zip(sides_of(places, places[site]), (0, 1e6), strict=True)
        ends = [[[plain_end(a, b, places, way, gain, edge) for b in copies] for a in copies] for way, edge in ways]
        sides = 1e-8 * np.abs(ends - places[site]) + 2e-5
        totals, apart = sides.sum(axis=0)[~np.eye(len(some), dtype=bool)], apart[: len(some)]
        across = sides[:, apart][:, :, ~apart].reshape(2, -1)
        of_pairs = [totals.min(), np.quantile(totals, 0.75, method="nearest"), stats.gmean(totals), totals.mean()]
        of_split = [apart.mean(), 1 - apart.mean(), *np.sort(across.max(axis=1)), across.sum(axis=0).max()]
        of_split += [stats.gmean(across.sum(axis=0)), across.sum(axis=0).mean()]
        values = np.exp(summaries[len(FACTS) :][[13, 17, 19, 20, *range(39, 46)]])
        np.testing.assert_allclose(values, of_pairs + of_split, rtol=1e-5)


def test_phase_finds_each_copys_chromosome_and_its_crossovers():
    """Six copies keep a haplotype for 100, 150, ... kb on each side, on either chromosome. Two share up to 300 kb."""
    rng, positions = np.random.default_rng(1), np.arange(100, 1_000_000, 200)
    alleles, kept = rng.random((len(positions), 6, 2)) < 0.3, 100_000 + 50_000 * np.arange(6)
    for sample, reach in enumerate(kept):
        near = np.abs(positions - 500_000) < reach
        alleles[near, sample, sample % 2] = (positions % 1400 < 400)[near]
    markers = markers_of(alleles.sum(axis=2), positions, np.ones(len(positions), bool))
    heterozygous = alleles[..., 0] != alleles[..., 1]
    found = sharing_of(
        carriers_of(markers, 500_000, np.arange(6), packed(heterozygous, heterozygous & alleles[..., 1]))
    )
    np.testing.assert_allclose(np.abs(found.stretches[0] - 500_000).mean(axis=1), kept.clip(0, 300_000), atol=6000)
    shortest, next_shortest = np.exp(found.summaries[0, len(FACTS) + VIEW :][:2])
    np.testing.assert_allclose([shortest, next_shortest], [0.002, 0.003], atol=7e-5)


def test_carriers_with_no_marker_share_all_that_is_seen():
    markers = markers_of(np.zeros((0, 2), int), np.zeros(0, np.int64), np.zeros(0, bool))
    found = sharing_of(carriers_of(markers, 300_000, np.array([0, 0, 1, 1])))
    assert found.stretches[0].tolist() == [[0, 1_000_000]] * 4 and found.open == 1
