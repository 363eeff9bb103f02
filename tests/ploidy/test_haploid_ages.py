"""The ages of haploids and of X, and what becomes of them in merges, summaries and the other commands."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from cohorts import RATES, RHO, assert_same_haplotypes, cohort, command, read_tsv, trees, warned, write_vcf
from haploids import (
    LENGTH,
    PARS,
    SEXES,
    autosome,
    chromosomes,
    haploid_result,
    notes,
    refined,
    written,
    x_calls,
    x_result,
)
from refined.plain_refined import stored_contig

import f2age
import f2sim
from f2age.models.refined import pair_kinds
from f2age.results.result import stored_arrow, stored_names
from f2age.results.schemas import SCHEMAS


@pytest.mark.parametrize("ploidies", [(2, 2), (1, 2), (1, 1)])
def test_hazard_and_exposure_are_sums_over_every_genotype(ploidies):
    f, hazard, exposure = 0.3, 0.0, 0.0

    def opposite(one, other):
        return len(set(one)) == len(set(other)) == 1 and one[0] != other[0]

    for one, other in itertools.product(*(itertools.product((0, 1), repeat=ploidy) for ploidy in ploidies)):
        hazard += opposite(one, other) * np.prod([f if allele else 1 - f for allele in one + other])
        if one[0] == other[0]:  # The shared chromosome
            chance = np.prod([f if allele else 1 - f for allele in one + other[1:]])
            for wrong, right in (one, other), (other, one):
                flipped = [(*wrong[:at], 1 - wrong[at], *wrong[at + 1 :]) for at in range(len(wrong))]
                exposure += chance * np.mean([opposite(call, right) for call in flipped])
    variances, kind = np.array([f * (1 - f)]), ploidies.count(1)
    assert pair_kinds.hazards(variances, kind) == pytest.approx(hazard)
    assert pair_kinds.exposures(variances, kind) == pytest.approx(exposure)


def test_the_store_counts_what_a_plain_loop_does(tmp_path):
    calls, positions, haploid = x_calls()
    calls, positions, ploidy = calls[haploid[:, 0]], positions[haploid[:, 0]], 2 - haploid.any(axis=0)
    rng = np.random.default_rng(1)
    calls = np.where(rng.random(calls.shape) < 0.004, rng.integers(-1, 3, calls.shape), calls)
    sexes = {f"s{at:03}": 1 if one == 1 else 2 for at, one in enumerate(ploidy)}
    store = stored_contig(tmp_path, calls, positions, sex=sexes, x_contig="1", min_call_rate=0).sequence
    markers, lists = [], []
    for position, row in zip(positions, calls, strict=True):
        called = [
            (at, call * ploidy[at] // 2)
            for at, call in enumerate(row)
            if call in (0, 2, 2 * ploidy[at] - 3) and call >= 0
        ]
        total, alt = sum(ploidy[at] for at, _ in called), sum(copies for _, copies in called)
        minor = {at: ploidy[at] - copies if 2 * alt > total else copies for at, copies in called}
        count, whole = sum(minor.values()), [at for at, copies in minor.items() if copies == ploidy[at]]
        if 2 in minor.values() or (whole and count > 0.6 * np.sqrt(48)):
            markers.append((position, count, total))
        elif count:
            lists.append((position, [at for at, copies in minor.items() if copies]))
    assert (
        list(zip(*(store[f"marker_{name}"] for name in ("positions", "counts", "chromosomes")), strict=True)) == markers
    )
    carriers = np.split(store["list_carriers"], store["list_starts"][1:])
    assert list(zip(store["list_positions"], map(list, carriers), strict=True)) == lists


def test_copies_are_counted_in_chromosomes():
    calls, positions, haploid = x_calls()
    alt, total = np.where(haploid, calls // 2, calls).sum(axis=1), 60 - haploid.sum(axis=1)
    copies, alleles = pd.Series(np.minimum(alt, total - alt), positions), x_result().alleles
    assert alleles.set_index("position")["copies"].to_dict() == copies[copies > 0].to_dict()
    assert alleles["allele_age"].notna().all()
    on_x = alleles[alleles["position"].between(100_001, 739_999)]
    assert {SEXES[name] for name in ",".join(on_x["homozygotes"].dropna()).split(",")} == {"female"}
    pairs = x_result().variants.query("100_000 < position < 740_000")[["sample1", "sample2"]].replace(SEXES)
    assert set((pairs == "male").sum(axis=1)) == {0, 1, 2}


def test_haploids_are_dated_better_than_their_chromosomes_in_pairs():
    truth, errors = f2sim.true_variants(trees(length=LENGTH)).set_index("position")["pair_tmrca"], []
    for result in haploid_result(), refined(cohort(length=LENGTH)):
        ages = result.variants.set_index("position")
        errors.append(np.log10(ages["tmrca"] / truth).dropna())
    assert np.sqrt((errors[0] ** 2).mean()) < 0.95 * np.sqrt((errors[1] ** 2).mean())
    assert abs(errors[0].mean()) < 0.1


def test_selfing_and_a_female_map_scale_the_rate():
    """At S = 0.5, F is 1/3."""
    (alleles, positions), calls = chromosomes(), x_calls()[0]
    selfed = refined((2 * alleles, positions), ploidy=1, selfing=0.5, recombination_rate=1.5 * RHO)
    assert_same_haplotypes(selfed, haploid_result(), rtol=1e-3)
    assert "multiplied by 0.667" in notes(selfed)
    options = {"sex": SEXES, "x_contig": "X", "par": PARS, "female_map": True, "recombination_rate": 1.5 * RHO}
    female = refined((calls, positions, None, "X"), **options)
    ages = [one.variants.query("100_000 < position < 740_000")["tmrca"] for one in (female, x_result())]
    np.testing.assert_allclose(*ages, rtol=1e-3)
    assert [row["map_factor"] for row in female.run["reading"]["ploidy"]] == [1, pytest.approx(2 / 3), 1]
    assert "taken as the female one" in notes(female) and "taken as averaged over the sexes" in notes(x_result())


def test_clones_are_duplicates_even_with_wrong_calls():
    arrays = []
    for seed in 1, 2:
        alleles, positions = chromosomes(seed)
        alleles[:, 1], alleles[:, 3] = alleles[:, 0], alleles[:, 2] ^ (np.arange(len(alleles)) % 500 == 0)
        arrays.append(f2age.GenotypeArray(2 * alleles, 2 * positions, contig=str(seed)))
    assert warned(refined(arrays, ploidy=1), "tsk_0 and tsk_1 (duplicates or twins), tsk_2 and tsk_3 (duplicates")
    assert len(refined(arrays, ploidy=1, drop_relatives=True).samples) == 58
    alone = refined(arrays[0], ploidy=1).run["checks"]["relatives"]
    assert "tsk_0 and tsk_1" in alone["finding"] and "chance can explain" in alone["finding"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A folder with the runs `both`, `1` and `X` of one file."""
    folder = tmp_path_factory.mktemp("runs")
    vcf = write_vcf(folder / "a.vcf", written(*x_calls(), "X") + autosome())
    refined(vcf, max_copies=5, output=folder / "both")
    for region in "1", "X":
        refined(vcf, max_copies=5, region=region, output=folder / region, no_report=True)
    return folder


def test_x_changes_no_warning(runs):
    assert f2age.load(runs / "both").run["warnings"] == f2age.load(runs / "1").run["warnings"]


def test_x_changes_nothing_on_the_autosomes(runs):
    both, alone = f2age.load(runs / "both"), f2age.load(runs / "1")
    for name in "variants", "haplotypes", "alleles":
        tables = (
            getattr(one, name).query("contig == '1'").drop(columns="haplotype", errors="ignore")
            for one in (both, alone)
        )
        pd.testing.assert_frame_equal(*(table.reset_index(drop=True) for table in tables))
    pd.testing.assert_frame_equal(both.samples.drop(columns="ploidy"), alone.samples)
    assert both.run["warnings"] == [text.replace("of 1 contig", "of 4 contigs") for text in alone.run["warnings"]]
    for name in "pairs.tsv", "tables/overview.tsv", "tables/populations.tsv", "relatives.tsv":
        assert (runs / "both" / name).read_text() == (runs / "1" / name).read_text()


def test_a_merge_is_the_joint_run(runs):
    merged, both = f2age.merge([runs / "X", runs / "1"]), f2age.load(runs / "both")
    for name in "variants", "haplotypes", "alleles", "samples":
        pd.testing.assert_frame_equal(getattr(merged, name), getattr(both, name))
    assert merged.run["checks"] == both.run["checks"]
    assert merged.run["reading"]["ploidy"] == both.run["reading"]["ploidy"]


def test_x_merges_with_a_run_that_was_stored_without_ploidy(runs):
    stored = f2age.load(runs / "1")
    tables = {name: stored_arrow(stored, name) for name in stored_names(stored)}
    tables = {name: table.drop_columns(list(SCHEMAS[name].defaults)) for name, table in tables.items()}
    run = stored.run | {
        key: {k: v for k, v in stored.run[key].items() if k not in ("ploidy", "selfing")}
        for key in ("settings", "reading")
    }
    merged = f2age.merge([f2age.Result(run, tables), runs / "X"])
    assert merged.run["counts"]["by_inheritance"] == f2age.load(runs / "both").run["counts"]["by_inheritance"]


def test_summaries_keep_x_apart(runs, tmp_path):
    contigs = read_tsv(runs / "both/tables/contigs.tsv")
    assert contigs["inheritance"].tolist() == ["diploid", "sex-linked", "pseudoautosomal", "pseudoautosomal"]
    assert contigs["haplotypes"].sum() == len(f2age.load(runs / "both").haplotypes)
    assert "Kept apart as sex-linked: contig X," in (runs / "both/report.html").read_text()
    (tmp_path / "genes.bed").write_text("X\t0\t50000\nX\t200000\t400000\n")
    for kind, genes in ("sex-linked", "200_000 < position <= 400_000"), ("pseudoautosomal", "position <= 50_000"):
        options = ["--inheritance", kind, "--annotation", f"genes={tmp_path}/genes.bed", "--no-report"]
        command("summarise", runs / "both", *options, "-o", tmp_path / kind)
        own = contigs[contigs["inheritance"] == kind]
        assert read_tsv(tmp_path / kind / "pairs.tsv")["haplotypes"][0] == own["haplotypes"].sum()
        assert read_tsv(tmp_path / kind / "tables/classes.tsv")["doubletons"][0] == len(
            x_result().variants.query(genes)
        )
    assert json.loads((tmp_path / "sex-linked/summary.json").read_text())["ne"] == pytest.approx(10_000, rel=0.3)
    assert "Choose from diploid" in command("summarise", runs / "1", "--inheritance", "sex-linked", succeeds=False)


def test_requests_plots_and_exports_name_the_contig_as_the_genotypes_do(runs, tmp_path):
    alleles = f2age.load(runs / "both").alleles.query("contig == 'X'")
    chosen = pd.concat([alleles.query(f"copies == {copies}").iloc[[0, 30]] for copies in (2, 4)])
    requests = [f"X:{position}" for position in chosen["position"]]
    (tmp_path / "wanted.txt").write_text("\n".join(requests))
    options = ["--variants", tmp_path / "wanted.txt", "--no-report", "--threads", 1, "-o", tmp_path / "out"]
    said = command("run", runs / "a.vcf", *RATES, *options)
    assert "Note: On contig X, 12 of 30 samples are haploid, from the calls." in said
    np.testing.assert_allclose(read_tsv(tmp_path / "out/alleles.tsv")["allele_age"], chosen["allele_age"], rtol=1e-4)
    for request in requests[:2] + requests[3:]:
        axes = f2age.plot_variant(runs / "both", request).axes[0]
        assert request in axes.get_title() + axes.get_title("left")
    f2age.export(runs / "both", tmp_path / "ages.vcf")
    assert {line.split()[0] for line in (tmp_path / "ages.vcf").read_text().splitlines() if line[0] != "#"} == {
        "X",
        "1",
    }
    f2age.export(runs / "both", tmp_path / "shared.bed")
    shared = read_tsv(tmp_path / "shared.bed")
    np.testing.assert_allclose(shared["length_cm"], (shared["end"] - shared["start"]) * 100 * RHO, atol=2e-5)


def test_demography_is_for_outbred_diploids(runs):
    with pytest.raises(f2age.InputError, match="is sex-linked or pseudoautosomal"):
        f2age.fit_demography(runs / "X")
    with pytest.raises(f2age.InputError, match=r"too little data: 1\.0 cM in 0\.8 Mb"):
        f2age.fit_demography(runs / "both")
    with pytest.raises(f2age.InputError, match="selfs"):
        f2age.fit_demography(refined(cohort(length=LENGTH), selfing=0.1))
