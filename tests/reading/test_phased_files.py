"""Phase, phase sets and depth reach the store alike from every format, however the file is cut."""

import io
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pysam
import pytest
from cohorts import names, program, trees, write_vcf
from stored_phase import (
    SAMPLES,
    assert_same_phase,
    breaks,
    haplotypes,
    minor_chromosomes,
    plain_minor_chromosomes,
    read,
    stored,
)

import f2age
from f2age.io.genotypes.depth import is_sampled

SMALL_CHUNKS = {"memory": 30_000, "threads": 2}
FIELDS = {"DP": "1,Type=Integer", "AD": "R,Type=Integer", "PS": "1,Type=Integer", "PID": "1,Type=String"}
META = ["##contig=<ID=1>", *(f'##FORMAT=<ID={name},Number={kind},Description="">' for name, kind in FIELDS.items())]


def lines(alleles, positions, phased=True, **fields):
    """A field is left out of a record in which all its values are '.'."""
    marks, rows = np.where(np.broadcast_to(phased, alleles.shape[:2]), "|", "/"), []
    for at, position in enumerate(positions):
        own = {name: values[at].astype(str) for name, values in fields.items() if (values[at].astype(str) != ".").any()}
        genotypes = [f"{a}{mark}{b}".replace("-1", ".") for (a, b), mark in zip(alleles[at], marks[at], strict=True)]
        calls = map(":".join, zip(genotypes, *own.values(), strict=True))
        alt = "C,T" if alleles[at].max() > 1 else "C"
        rows.append(["1", str(position), ".", "A", alt, ".", "PASS", ".", ":".join(["GT", *own]), *calls])
    return rows


def write(path, rows, samples=SAMPLES):
    return write_vcf(path, rows, samples, META)


def convert(vcf, kind, folder):
    if kind == "vcf":
        return vcf
    if kind == "pgen":
        program("plink2", "--vcf", vcf, "--memory", 640, "--threads", 1, "--make-pgen", "--out", folder / "set")
        return folder / "set.pgen"
    with pysam.VariantFile(str(vcf)) as text, pysam.VariantFile(str(folder / "a.bcf"), "wb", header=text.header) as bcf:
        for record in text:
            bcf.write(record)
    pysam.tabix_index(str(folder / "a.bcf"), preset="bcf", csi=True)
    if kind == "zarr":
        sizes = {"variants_chunk_size": 300, "worker_processes": 0}
        pytest.importorskip("bio2zarr.vcf").convert([folder / "a.bcf"], folder / "a.vcz", **sizes)
    return folder / ("a.vcz" if kind == "zarr" else "a.bcf")


def plain_breaks(phased_calls, positions, sets):
    rows, latest, found = {position: row for row, position in enumerate(positions.tolist())}, {}, []
    for position, sample, _ in phased_calls:
        own = sets[rows[position], sample]
        if latest.get(sample, own) != own:
            found.append((sample, position))
        latest[sample] = own
    return sorted(found)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """No phase in the first 300 records nor in a later run, and no phase sets in two runs. The last have PID and AD."""
    rng, (alleles, positions), folder = np.random.default_rng(1), haplotypes(), tmp_path_factory.mktemp("mixed")
    shape = alleles.shape[:2]
    alleles[rng.random(shape) < 0.01] = -1
    phased = rng.random(shape) < 0.8
    phased[:300] = phased[600:700] = False
    sets = (1 + (rng.random(shape) < 0.02).cumsum(axis=0)).astype(str)
    sets[:400] = sets[750:800] = sets[::9, 2] = "."
    reads, late = 1 + rng.poisson(np.linspace(4, 30, len(SAMPLES)), shape), np.arange(len(positions))[:, None] > 850
    fields = {"PS": np.where(late, ".", sets), "PID": np.where(late & (sets != "."), np.char.add(sets, "_A_C"), ".")}
    fields |= {"DP": np.where(late, ".", reads), "AD": np.where(late, np.char.add((reads - 1).astype(str), ",1"), ".")}
    sets = np.where(late, fields["PID"], sets)
    rows = lines(alleles, positions, phased, **fields)
    vcf = write(folder / "a.vcf", rows)
    truth = {"alleles": alleles, "positions": positions, "phased": phased, "sets": sets, "reads": reads, "rows": rows}
    return vcf, stored(vcf, folder, min_call_rate=0.5), truth


def plain_depth(truth, columns):
    alleles, reads = truth["alleles"][:, columns], truth["reads"][:, columns]
    rows = [row for row in np.flatnonzero(is_sampled(truth["positions"])) if {0, 1} <= set(alleles[row].ravel())]
    return np.median([reads[row][alleles[row, :, 0] >= 0].mean() for row in rows])


def test_a_vcf_s_phase_its_breaks_and_its_depth(mixed):
    _, store, truth = mixed
    expected = plain_minor_chromosomes(store, truth["alleles"], truth["positions"], truth["phased"])
    assert minor_chromosomes(store) == expected and len(truth["positions"]) > 900
    assert store.facts["phased"] == len(expected) / store["heterozygous"].sum()
    assert breaks(store) == plain_breaks(expected, truth["positions"], truth["sets"]) and len(breaks(store)) > 100
    assert store.facts["depth"] == pytest.approx(plain_depth(truth, slice(None)))


@pytest.mark.parametrize("kind", ["vcf", "bcf", "zarr", "pgen"])
def test_every_format_in_small_chunks(mixed, tmp_path, kind):
    vcf, expected, _ = mixed
    store = stored(convert(vcf, kind, tmp_path), tmp_path, SMALL_CHUNKS, min_call_rate=0.5)
    if kind == "pgen":  # It holds neither phase sets nor depth.
        assert minor_chromosomes(store) == minor_chromosomes(expected) and not breaks(store)
    else:
        assert_same_phase(store, expected)
    assert store.facts["depth"] == (None if kind == "pgen" else expected.facts["depth"])


def test_parts_of_a_contig_on_other_processes(mixed, tmp_path):
    _, expected, truth = mixed
    parts = [write(tmp_path / f"{at}.vcf", truth["rows"][at : at + 500]) for at in range(0, len(truth["rows"]), 500)]
    parts = [pysam.tabix_index(str(part), preset="vcf") for part in parts[::-1]]
    with ProcessPoolExecutor(1) as executor:
        store = stored(parts, tmp_path, {"executor": executor}, min_call_rate=0.5)
    assert_same_phase(store, expected)
    assert store.facts["depth"] == expected.facts["depth"]


def test_a_stream_that_is_read_twice(mixed, tmp_path, monkeypatch):
    """The last sample's haploid calls make it so."""
    rows = [[*row[:-1], row[-1][2:]] for row in mixed[2]["rows"]]
    vcf = write(tmp_path / "a.vcf", rows)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(vcf.read_bytes()))))
    store, expected = stored("-", tmp_path, SMALL_CHUNKS), stored(vcf, tmp_path)
    assert_same_phase(store, expected)
    assert store.folder.name != "sequence-0" and store.facts["depth"] == expected.facts["depth"]
    assert {one[1] for one in minor_chromosomes(store)} == {one[0] for one in breaks(store)} == set(range(11))


def test_chosen_samples_in_another_order(mixed, tmp_path):
    _, _, truth = mixed
    vcf = write(tmp_path / "a.vcf", [[*row[:9], *row[:8:-1]] for row in truth["rows"]], SAMPLES[::-1])
    store = stored(vcf, tmp_path, samples=SAMPLES[:7], min_call_rate=0.5)
    alleles, phased, sets = (truth[name][:, :7] for name in ("alleles", "phased", "sets"))
    expected = plain_minor_chromosomes(store, alleles, truth["positions"], phased)
    assert minor_chromosomes(store) == expected and breaks(store) == plain_breaks(expected, truth["positions"], sets)
    assert store.facts["depth"] == pytest.approx(plain_depth(truth, slice(7)))


def test_a_tree_sequence_is_phased(tmp_path):
    array = f2age.GenotypeArray(*haplotypes(), names(len(SAMPLES)), phased=True)
    ts = trees(samples=len(SAMPLES), length=600_000)
    assert minor_chromosomes(stored(ts, tmp_path)) == minor_chromosomes(stored(array, tmp_path)) != []


@pytest.mark.parametrize("kind", ["vcf", "bcf", "pgen", "split"])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_three_alleles_whichever_is_ref(tmp_path, kind, order):
    """The first allele is the most frequent. Sample 3 has both others, and sample 5 has no phase."""
    alleles, positions = (one[:60] for one in haplotypes())
    calls = np.array([[0, 1], [1, 0], [2, 0], [2, 1], [0, 2], [1, 0], [1, 1], *[[0, 0]] * 5])
    alleles[30], phased, sets = np.array(order)[calls], np.ones((60, 12), bool), np.full((60, 12), "7")
    phased[30, 5], sets[30] = False, "8"
    rows = lines(alleles, positions, phased, PS=sets)
    if kind == "split":  # A call without the record's ALT has no phase set.
        halves = [alleles[30:31] == alt for alt in (1, 2)]
        own = [
            lines(one.astype(int), positions[30:31], phased[30:31], PS=np.where(one.any(axis=2), "8", "."))
            for one in halves
        ]
        rows[30:31] = [own[0][0], [*own[1][0][:4], "T", *own[1][0][5:]]]
    store = stored(convert(write(tmp_path / "a.vcf", rows), kind.replace("split", "vcf"), tmp_path), tmp_path)
    found = [one[1:] for one in minor_chromosomes(store) if one[0] == positions[30]]
    assert found == [(0, 2), (1, 1), (2, 1), (3, 1), (3, 2), (4, 2)]
    same_sets = plain_breaks(minor_chromosomes(store), positions, sets)
    assert breaks(store) == ([] if kind == "pgen" else same_sets) and same_sets


def test_reference_blocks_missing_values_and_repeats_do_not_move_the_depth(tmp_path):
    alleles, positions = haplotypes()
    reads = np.full(alleles.shape[:2], "20", "U4")
    reads[::10] = "5000"
    reads[(alleles == 0).all(axis=2) & (np.arange(12) % 3 == 0)] = "0"
    reads[(alleles == 0).all(axis=2) & (np.arange(12) % 3 == 1)] = "."
    alleles[::2, 2], reads[::2, 2] = -1, "1"
    assert stored(write(tmp_path / "a.vcf", lines(alleles, positions, DP=reads)), tmp_path).facts["depth"] == 20


def test_exact_phase_needs_some_phase(tmp_path):
    alleles, positions = haplotypes()
    plain, phased = (f2age.GenotypeArray(alleles, positions, contig=str(at), phased=bool(at)) for at in range(2))
    with pytest.raises(f2age.InputError, match=r"--phase exact vouches .* no heterozygote is phased"):
        read(plain, tmp_path, phase="exact")
    warnings = read([plain, phased], tmp_path, phase="exact")[1].warnings
    assert warnings == ["--phase exact changed nothing on contig 0: no heterozygote is phased."]
    notes = read(f2age.GenotypeArray(alleles[:, :, :1], positions), tmp_path, phase="exact")[1].notes
    assert any("--phase exact changed nothing" in note for note in notes)


@pytest.mark.parametrize(("phase", "phased"), [("ignore", False), ("ignore", True), ("exact", True), ("auto", False)])
def test_ignoring_no_phase_draws_a_note(tmp_path, phase, phased):
    remarks = read(write(tmp_path / "a.vcf", lines(*haplotypes(), phased)), tmp_path, phase=phase)[1]
    said = [text for text in remarks.notes + remarks.warnings if "--phase" in text]
    idle = (phase, phased) == ("ignore", False)
    assert said == ["--phase ignore changed nothing on contig 1: no heterozygote is phased."] * idle
