import gzip

import numpy as np
import pandas as pd
import pytest
from cohorts import assert_same_haplotypes, baseline, cohort, date, records, warned, write_vcf

import f2age

POSITIONS = [0, 400_000, 410_000, 1_300_000, 2_000_000]
RATES = [1.0, 30.0, 0.5, 2.0, 0.0]
CM = [0.0, 0.4, 0.7, 1.145, 2.545]
TABLE = pd.DataFrame({"contig": "1", "position": POSITIONS, "cm": CM})


def lines(template, header=None, rows=5, contig="1"):
    values = zip(POSITIONS[:rows], [*POSITIONS[1:], 0], RATES, CM, [*CM[1:], 0], strict=False)
    body = [
        template.format(c=contig, p=p, end=end, r=r, per_base=r * 1e-8, cm=cm, next=nxt, m=cm / 100)
        for p, end, r, cm, nxt in values
    ]
    return "\n".join([header] * bool(header) + body) + "\n"


HAPMAP = lines("{c}\t{p}\t{r}\t{cm}", "Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)")
SPELLINGS = {
    "hapmap": HAPMAP,
    "hapmap without header": lines("{c} {p} {r} {cm}"),
    "shapeit": lines("{p}\t{c}\t{cm}", "pos\tchr\tcM"),
    "shapeit without header": lines("{p}\t{c}\t{cm}"),
    "impute": lines("{p} {r} {cm}", "position COMBINED_rate(cM/Mb) Genetic_Map(cM)"),
    "impute without header": lines("{p} {r} {cm}"),
    "plink": lines("{c} . {cm} {p}"),
    "bedgraph": lines("chr{c}\t{p}\t{end}\t{per_base}", rows=4),
    "decode": lines("chr{c}\t{p}\t{end}\t{r}\t{next}", "# A comment\nChr\tBegin\tEnd\tcMperMb\tcM", rows=4),
    "rates of zero": lines("{c}\t{p}\t0\t{cm}", "Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)"),
    "crlf and a byte-order mark": "\ufeff" + HAPMAP.replace("\n", "\r\n"),
    "a byte-order mark and no header": "\ufeff" + lines("{p} {r} {cm}"),
    "title and blank lines": "Our map, version 2\n\n" + HAPMAP.replace("\n", "\n\n"),
    "commas": HAPMAP.replace("\t", ","),
    "semicolons and decimal commas": HAPMAP.replace("\t", ";").replace(".", ","),
    "spaces": HAPMAP.replace("\t", "   "),
}


@pytest.fixture
def write(tmp_path):
    def saved(text, name="map.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
        return tmp_path / name

    return saved


@pytest.mark.parametrize("name", ["map.txt", "map.gz"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_map(write, spelling, name):
    table = f2age.read_map(write(SPELLINGS[spelling], name))
    assert list(table["position"]) == POSITIONS
    np.testing.assert_allclose(table["cm"], CM, atol=1e-12)


def test_the_layout_is_on_record_and_chr_is_matched(write):
    result = date(cohort(), map=write(SPELLINGS["bedgraph"]), contig="1")
    assert_same_haplotypes(result, date(cohort(), map=TABLE))
    assert result.run["maps"]["1"]["layout"] == "contig,position,end,rate"
    assert "1 as chr1" in result.run["reading"]["notes"][0]


def test_no_matching_contig_lists_both_sets(write):
    with pytest.raises(f2age.InputError, match=r"No genetic map for contig 2L .*map.txt has 1\b"):
        date(f2age.GenotypeArray(*cohort(), contig="2L"), map=write(HAPMAP))


def test_one_file_a_file_each_a_folder_or_a_rate_each(write, tmp_path):
    calls, positions = cohort()
    two = [f2age.GenotypeArray(calls, positions, contig=name) for name in ("1", "2")]
    second = lines("{c}\t{p}\t{r}\t{cm}", contig="2")
    expected = date(two, map=write(HAPMAP + second, "all.txt"))
    files = [write(SPELLINGS["impute"], f"maps/map_chr{name}_b37.txt") for name in "12"]
    for source in (files, tmp_path / "maps", [write(HAPMAP), write(second, "second.gz")]):
        assert_same_haplotypes(date(two, map=source), expected)
    with pytest.raises(f2age.InputError, match="No genetic map for contig 2"):
        date(two, map=write(HAPMAP))
    with pytest.raises(f2age.InputError, match="names no contig"):
        date(two, map=files[0])
    assert_same_haplotypes(date(two[1], map=files[0]), date(two[0], map=TABLE))
    rates = date(two, recombination_rate=write("rate,contig\n1e-8,1\n3e-8,chr2\n")).run["checks"]["map_scale"]
    assert rates["cm_per_mb"] == pytest.approx({"1": 1, "2": 3})


def test_a_map_in_morgans_is_never_converted_on_a_guess(write):
    path = write(lines("{c} . {m} {p}"))
    guessed = date(cohort(), map=path)
    assert warned(guessed, "0.0127 cM/Mb") and warned(guessed, "--map-units")
    declared = date(cohort(), map=path, map_units="Morgans")
    assert not warned(declared, "cM/Mb")
    assert_same_haplotypes(declared, date(cohort(), map=TABLE))


def test_a_declared_layout(write):
    table = f2age.read_map(write(lines("x {cm} y {p} z")), map_layout="-,distance,-,position", contig="7")
    pd.testing.assert_frame_equal(table, TABLE.assign(contig="7"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("{p}\t{c}\t0", "pos\tchr\tcM"), "map.txt, line 2: the map has no length"),
        (HAPMAP.replace("1.145", "0.6"), "map.txt, line 5: .* backwards"),
        (HAPMAP.replace("410000", "41"), "map.txt, line 4: .* Sort"),
        (HAPMAP.replace("0.7", "NA"), "map.txt, line 4: .* no number"),
        (HAPMAP.replace("1\t0\t", "1\tabout 0\t"), "map.txt, line 2: .* no whole number"),
        (lines("{p} {r} {cm}").replace("0", "#N/A", 1), "map.txt, line 1: .* no whole number"),
        ("", "no rows"),
    ],
)
def test_bad_maps(write, text, words):
    with pytest.raises(f2age.InputError, match=words):
        date(cohort(), map=write(text))


def test_flat_stretches_keep_their_haplotypes():
    result = date(cohort(), map=TABLE.assign(cm=[0, 0.4, 0.7, 0.7, 2]))
    flat = result.haplotypes[result.haplotypes["status"] == "zero_length"]
    assert len(result.haplotypes) == len(baseline().haplotypes)
    assert len(flat) > 10 and (flat["length_cm"] == 0).all() and (flat["tmrca"] > 0).all()


def test_a_maps_end_is_a_contig_end():
    calls, positions = cohort()
    result = date((calls, positions), map=TABLE[1:4])
    assert result.run["counts"]["sites"]["outside_map"] == pytest.approx(
        ((positions < 4e5) | (positions > 1.3e6)).sum(), abs=30
    )
    assert warned(result, "another build")
    variants, haplotypes = result.variants, result.haplotypes
    assert ((variants["status"] == "outside_map") == ~variants["position"].between(400_000, 1_300_000)).all()
    assert haplotypes["right"].max() == 1_300_000
    assert set(haplotypes["status"][haplotypes["left"] == 400_000]) == {"contig_end"}
    with pytest.raises(f2age.InputError, match="No site lies within the map"):
        date((calls, positions + 10**7), map=TABLE)


def test_a_map_longer_than_the_contig(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", records(*cohort()), meta=["##contig=<ID=1,length=2000000>"])
    assert not warned(date(vcf, map=TABLE), "build") and not warned(date(vcf), "build")
    assert warned(date(vcf, map=TABLE.assign(position=[*POSITIONS[:4], 2_100_000])), "past the contig's length")


def test_a_stdpopsim_map(monkeypatch):
    """The download is stood in for."""
    stdpopsim, msprime = pytest.importorskip("stdpopsim"), pytest.importorskip("msprime")
    rates = msprime.RateMap(position=POSITIONS, rate=np.array(RATES[:-1]) * 1e-8)
    monkeypatch.setattr(stdpopsim.GeneticMap, "get_chromosome_map", lambda self, contig: rates)
    assert_same_haplotypes(date(cohort(), map="stdpopsim:HomSap/HapMapII_GRCh37"), date(cohort(), map=TABLE))
    with pytest.raises(f2age.InputError, match="SPECIES/MAP"):
        date(cohort(), map="stdpopsim:HomSap/none")


@pytest.mark.parametrize(
    ("name", "total_cm"),
    [
        ("hapmap2_grch37/chr20.b37", 108.27),
        ("formats/hapmap4col", 108.27),
        ("formats/impute3col", 110.21),
        ("formats/plink", 108.27),
        ("formats/eagle", 75.12),
        ("formats/bedgraph", 74.5),
        ("alternative/hinch2011_AA.chr20", 107.6),
        ("alternative/hinch2011_AA.chr22", 69.0),
        ("alternative/decode_halldorsson", 107.8),
        ("alternative/decode_kong", 55.6),
        ("alternative/pyrho_YRI", 64.7),
        ("alternative/pyrho_CEU", 74.5),
    ],
)
def test_real_maps_are_recognised(shared, name, total_cm):
    (path,) = (shared / "real/maps").glob(f"{name}*")
    assert np.ptp(f2age.read_map(path)["cm"]) == pytest.approx(total_cm, abs=0.1)


@pytest.mark.parametrize("ape", ["bonobo", "chimp"])
def test_ape_maps_need_a_scale(shared, ape):
    (path,) = (shared / "real/maps/alternative").glob(f"*{ape}*")
    with pytest.raises(f2age.InputError, match=r"--map-ne.*--map-length"):
        f2age.read_map(path)
    assert np.ptp(f2age.read_map(path, map_length=100)["cm"]) == pytest.approx(100)
    table = f2age.read_map(path, map_ne=10_000)
    assert 0.3 < 1e6 * np.ptp(table["cm"]) / np.ptp(table["position"]) < 5


def test_the_folder_of_hapmap_autosomes(shared):
    table = f2age.read_map(shared / "real/maps/hapmap2_grch37")
    autosomes = table[table["contig"].str.isdigit()]
    assert len(autosomes) == 3_303_900
    assert autosomes.groupby("contig")["cm"].agg(np.ptp).sum() == pytest.approx(3545.8, abs=0.1)
