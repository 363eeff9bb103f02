import gzip

import msprime
import numpy as np
import pytest

import f2age
import f2sim
from f2age import InputError


def unsimulated(name="constant", **overrides):
    return f2sim.Simulation(f2sim.load_scenario(name, **overrides))


def steps(table, width):
    grid = np.arange(0, table["position"].max(), width)
    return np.diff(np.interp(grid, table["position"], table["cm"]))


def test_the_generated_map_is_human_like_and_seeded():
    table = unsimulated().map
    assert table.iloc[-1].tolist() == ["20", 63_000_000, pytest.approx(108)]
    hottest = np.sort(steps(table, 2_000))[::-1]
    assert 0.7 < hottest[: len(hottest) // 20].sum() / 108 < 0.9
    assert table.equals(unsimulated().map)
    assert not table.equals(unsimulated(map_seed=2).map)


def test_perturbations_keep_the_length_and_grow_in_order():
    likeness = []
    for kind in "population", "pedigree", "ape":
        simulation = unsimulated("wrong_map", true_map=kind)
        assert simulation.map.equals(unsimulated().map)
        assert simulation.true_map["cm"].max() == pytest.approx(108)
        likeness.append(np.corrcoef(steps(simulation.map, 2_000), steps(simulation.true_map, 2_000))[0, 1])
    assert likeness[0] > likeness[1] > 0.7 > 0.2 > likeness[2]


def unlikeness(simulation):
    """SD of log10 of the true over the assumed length of 100 kb and 1 Mb, and the share in the hottest tenth."""
    spreads = []
    for width in 100_000, 1_000_000:
        true, assumed = (steps(table, width) + 1e-8 * width for table in (simulation.true_map, simulation.map))
        spreads.append(np.log10(true / assumed).std())
    hottest = np.sort(steps(simulation.true_map, 10_000))[::-1]
    return [*spreads, hottest[: len(hottest) // 10].sum() / hottest.sum()]


def test_the_generated_chimpanzee_map_is_as_wrong_as_the_real_one(shared):
    maps = shared / "real" / "maps"
    chimp = maps / "alternative" / "stevison2016_chimp.chr22.hg18.txt.gz"
    real = unlikeness(unsimulated(contigs="chr22", maps=maps, true_map=chimp, rescale_true_map=True))
    generated = unsimulated(contigs="chr2", true_map="chimpanzee")
    assert unlikeness(generated) == pytest.approx(real, rel=0.25)
    assert generated.true_map["cm"].max() == pytest.approx(generated.map["cm"].max())


def test_recombinations_fall_where_the_true_map_says():
    simulation = f2sim.simulate("wrong_map", contigs="1Mb", samples=10)
    breakpoints = simulation.trees("1").breakpoints(as_array=True)
    counts = np.histogram(breakpoints, np.arange(0, 1_000_000, 2_000))[0]
    assert np.corrcoef(counts, steps(simulation.true_map, 2_000))[0, 1] > 0.8
    assert np.corrcoef(counts, steps(simulation.map, 2_000))[0, 1] < 0.5


def test_birds_are_analysed_with_one_rate():
    simulation = unsimulated("birds")
    true, assumed = (table.groupby("contig")["cm"].max() for table in (simulation.true_map, simulation.map))
    assert (true["macro1"], true["micro4"]) == pytest.approx((45, 24))
    assert assumed["macro1"] / assumed["micro4"] == pytest.approx(15)
    assert assumed.sum() == pytest.approx(true.sum())


def test_a_piece_of_a_map_in_a_folder(tmp_path):
    rows = "".join(f"{position}\t1\t{cm}\n" for position, cm in [(1_000, 0), (101_000, 0.1), (201_000, 0.4)])
    (tmp_path / "chr1.gmap").write_text("pos\tchr\tcM\n" + rows)
    table = unsimulated(contigs="2 x 100kb of chr1", maps=tmp_path).map
    assert table["position"].tolist() == [0, 100_000] * 2
    assert table["cm"].tolist() == pytest.approx([0, 0.1, 0, 0.3])
    with pytest.raises(InputError, match="covers 200,000"):
        f2sim.simulate("constant", contigs="1Mb", maps=tmp_path)
    with pytest.raises(InputError, match="no map of chromosome 20"):
        f2sim.simulate("constant", maps=tmp_path)


def test_two_maps_of_one_chromosome_are_refused_until_one_is_moved(tmp_path):
    for name, cm in ("chr22.gmap", 0.1), ("other.chr22.txt", 0.5):
        (tmp_path / name).write_text(f"pos\tchr\tcM\n1000\t22\t0\n101000\t22\t{cm}\n")
    with pytest.raises(InputError, match=r"chromosome 22: chr22.gmap.* other.chr22.txt.*subfolder"):
        f2sim.simulate("constant", contigs="chr22", maps=tmp_path)
    (tmp_path / "alternative").mkdir()
    (tmp_path / "other.chr22.txt").rename(tmp_path / "alternative" / "other.chr22.txt")
    (tmp_path / "chr22.gmap.gz").write_bytes(gzip.compress((tmp_path / "chr22.gmap").read_bytes()))  # The same map.
    assert unsimulated(contigs="chr22", maps=tmp_path).map["cm"].max() == pytest.approx(0.1)


def test_a_stdpopsim_map_ends_with_its_data_and_a_made_up_one_is_refused(monkeypatch):
    """The download is stood in for, by what stdpopsim makes of a map that ends early and of one that it lacks."""
    stdpopsim = pytest.importorskip("stdpopsim")

    def supplied(self, name):
        end = self.species.genome.get_chromosome(name).length
        if name == "21":
            return msprime.RateMap.uniform(end, 1e-8)
        return msprime.RateMap(position=[0, 1_000, 101_000, 201_000, end], rate=[np.nan, 1e-8, 3e-8, 0])

    monkeypatch.setattr(stdpopsim.GeneticMap, "get_chromosome_map", supplied)
    maps = "stdpopsim:HomSap/HapMapII_GRCh38"
    table = unsimulated(contigs="chr22", maps=maps).map
    assert table["position"].tolist() == [0, 100_000, 200_000]
    assert table["cm"].tolist() == pytest.approx([0, 0.1, 0.4])
    with pytest.raises(InputError, match="no map of chromosome 21"):
        f2sim.simulate("constant", contigs="chr21", maps=maps)


def test_real_maps(shared):
    maps = shared / "real" / "maps"
    hapmap = f2age.read_map(maps / "hapmap2_grch37" / "chr22.b37.gmap.gz")["cm"]
    chimp = maps / "alternative" / "stevison2016_chimp.chr22.hg18.txt.gz"
    simulation = unsimulated(contigs="chr22", maps=maps, true_map=chimp, rescale_true_map=True)
    assert simulation.map["cm"].max() == pytest.approx(hapmap.max() - hapmap.min())
    assert simulation.true_map["cm"].max() == pytest.approx(simulation.map["cm"].max())
    assert np.corrcoef(steps(simulation.map, 2_000), steps(simulation.true_map, 2_000))[0, 1] < 0.3
