"""--ancestral and --reference: each SNP's polarity and mutation rate."""

import gzip
import pickle
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pysam
import pytest
from cohorts import cohort, write_vcf
from evidence_cohorts import evidence, read, rows_of

import f2age
import f2sim
from f2age import InputError
from f2age.cohort.context_rates import ChangeCounts, fitted_rates
from f2age.cohort.sites import doubleton_sites
from f2sim.sequence import RELATIVE_RATES, reference_for

LENGTH = 2_500_000


def fasta(path, **sequences):
    path.write_text("".join(f">{name}\n{letters}\n" for name, letters in sequences.items()))
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Every third site has its derived allele as REF. Contig 2 is the start of contig 1 again."""
    folder = tmp_path_factory.mktemp("sequences")
    simulation = f2sim.simulate("constant", samples=40, contigs=f"{LENGTH}", sequence_context=True, seed=1)
    (name,) = simulation.lengths
    genotypes, truth = simulation.observed(name)
    ancestral, calls, alleles = (
        simulation.ancestral_sequence(name),
        genotypes.calls.sum(axis=2),
        genotypes.alleles.copy(),
    )
    calls[::3], alleles[::3] = 2 - calls[::3], alleles[::3, ::-1].copy()
    reference = reference_for(ancestral, SimpleNamespace(positions=genotypes.positions, alleles=alleles))
    rows = rows_of(calls, genotypes.positions, alleles.tolist())
    rows[7][3:5] = [allele + reference[int(rows[7][1])] for allele in rows[7][3:5]]  # as a joined record spells it
    rows[8][4] = rows[8][3] + "T"
    rates = truth["context_rate"].to_numpy() / simulation.mutation_rate
    return SimpleNamespace(
        folder=folder,
        vcf=write_vcf(folder / "a.vcf", rows),
        both=write_vcf(folder / "b.vcf", rows + [["2", *row[1:]] for row in rows[:300]]),
        short=write_vcf(folder / "c.vcf", rows[:60]),
        ancestral=ancestral,
        letters=reference,
        reference=fasta(folder / "ref.fa", chr1=reference, chr2=reference),
        truth=pd.DataFrame({"derived": genotypes.alleles[:, 1], "rate": rates}, genotypes.positions),
        indel=int(rows[8][1]),
    )


def derived_is_minor(table, study):
    minor = table["ref"].where(table["ref_is_minor"], table["alt"]).str[0]
    return minor.to_numpy() == study.truth["derived"][table["position"]].to_numpy()


@pytest.mark.parametrize("form", ["plain", "gzip", "bgzip"])
def test_an_ancestral_sequence_as_ensembl_writes_it(study, tmp_path, form):
    letters = "." * 100_000 + "-" * 100_000 + "N" * 100_000 + study.ancestral[300_000:900_000].lower()
    letters = study.ancestral[:50_000] + (letters + study.ancestral[900_000:])[50_000:]
    (folder := tmp_path / "given").mkdir()
    path = plain = fasta(folder / "a.fa", **{f"ANCESTOR_for_chromosome:GRCh37:1:1:{LENGTH}:1": letters})
    if form == "gzip":
        (path := folder / "a.fa.gz").write_bytes(gzip.compress(plain.read_bytes(), 1))
    elif form == "bgzip":
        pysam.tabix_compress(str(plain), str(path := folder / "a.fa.gz"))
    done = read(study.both, tmp_path, ancestral=path)
    assert set(folder.iterdir()) == {plain, path}
    table = evidence(done.cohort)
    is_known = (
        ~table["position"].between(50_001, 300_000) & (table["position"] != study.indel) & (table["contig"] == "1")
    )
    assert table["polarity"].tolist() == (is_known * np.where(derived_is_minor(table, study), 1, -1)).tolist()
    assert (
        f"{path.name} gives the ancestral allele of {is_known.sum():,} of {len(table):,} sites." in done.remarks.notes
    )
    assert any("has no contig 2" in text for text in done.remarks.warnings)
    doubletons = pd.concat(doubleton_sites(done.cohort)).merge(table, on=["contig", "position"])
    assert doubletons["polarity"].min() == -1
    assert (doubletons["status"] == "minor_is_ancestral").equals(doubletons["polarity"] == -1)


def test_rates_are_those_of_the_simulation_whatever_the_other_contigs(study):
    alone, both = (read(vcf, study.folder, reference=study.reference) for vcf in (study.vcf, study.both))
    table = evidence(alone.cohort)
    assert table["position"][table["to_minor"].isna()].tolist() == [study.indel]
    pd.testing.assert_frame_equal(table, evidence(both.cohort, 777)[: len(table)], check_exact=True)
    assert [one["contigs"] for one in both.remarks.context_rates] == [["1"], ["2"]]
    assert len(pickle.dumps(alone.cohort.contigs[0].sources)) < 4000

    table = table.dropna()
    true = study.truth["rate"][table["position"]].to_numpy()
    errors = np.log(table["to_minor"].where(derived_is_minor(table, study), table["to_major"]) / true)
    assert abs(errors[true > 3].mean()) < 0.2 and abs(errors[true < 3].mean()) < 0.1 and errors.std() < 0.3


def test_the_mutation_map_sums_the_rates_of_the_callable_bases(study, tmp_path):
    (tmp_path / "mask.bed").write_text("1\t5000\t7777\n1\t1040000\t1060000\n")
    letters = study.letters[:20_000] + "N" * 3000 + study.letters[23_000:]
    done = read(study.vcf, tmp_path, reference=fasta(tmp_path / "ref.fa", chr1=letters), exclude=tmp_path / "mask.bed")
    (contig,), totals = done.cohort.contigs, {}
    for change, rate in done.remarks.context_rates[0]["rates"].items():
        for context in (change[:3], change[2::-1].translate(str.maketrans("ACGT", "TGCA"))):
            totals[context] = totals.get(context, 0) + rate
    positions, summed = contig.mutation_map
    assert summed[-1] == pytest.approx(contig.callable.bases)
    for at in [*range(40), *(positions.searchsorted(2**20) + np.arange(-20, 20)), len(positions) - 2]:
        places = range(int(positions[at]), int(positions[at + 1]))
        plain = sum(totals.get(letters[one - 2 : one + 1], 1) for one in places if contig.callable.contains(one))
        assert summed[at + 1] - summed[at] == pytest.approx(plain, rel=1e-3)
    assert read(study.vcf, tmp_path).cohort.contigs[0].mutation_map is None


def test_saturated_contexts_keep_their_rates():
    """Nine tenths of the fastest sites have a SNP, as CpGs do in a biobank."""
    true, bases = RELATIVE_RATES.swapaxes(2, 3), np.full((4, 4, 1, 4), 10**6)
    mutations = true * np.log(10) / true.max()
    common = bases * -np.expm1(-0.02 * mutations)
    rates = fitted_rates(ChangeCounts((bases - common) * -np.expm1(-0.98 * mutations), common, bases))
    np.testing.assert_allclose(rates[true > 0], (true / true.sum(axis=2).mean())[true > 0], rtol=0.01)


def test_too_few_snps_give_no_rates(study):
    done = read(study.short, study.folder, reference=study.reference)
    assert evidence(done.cohort)["to_minor"].isna().all() and done.cohort.contigs[0].mutation_map is None
    assert any("gives no mutation rates" in text for text in done.remarks.warnings)


@pytest.mark.parametrize("option", ["ancestral", "reference"])
def test_files_that_do_not_fit_are_refused(study, tmp_path, option):
    shifted = "ACG" * 1000 + study.letters
    cases = [
        ("is not the genome build", {"chr1": shifted, "chr2": shifted}),
        ("checked on contig 2", {"chr1": study.letters, "chr2": shifted}),
        ("is not the genome build", {"chr1": study.letters[:500_000], "chr2": study.letters}),
        ("no contig", {"chr7": study.letters}),
    ]
    for words, sequences in cases:
        with pytest.raises(InputError, match=words):
            read(study.both, tmp_path, **{option: fasta(tmp_path / "a.fa", **sequences)})
    with pytest.raises(InputError, match="cannot be indexed"):
        read(study.both, tmp_path, **{option: study.vcf})
    with pytest.raises(InputError, match="Give a GenotypeArray its `alleles`"):
        read(f2age.GenotypeArray(*cohort(length=400_000)), tmp_path, **{option: study.reference})


def test_an_ancestral_sequence_that_is_idle_is_refused(study, tmp_path):
    with pytest.raises(InputError, match="Leave one out"):
        read(study.vcf, tmp_path, ancestral=study.reference, ancestral_field="AA")
    with pytest.raises(InputError, match="neither allele of any SNP"):
        read(study.vcf, tmp_path, ancestral=fasta(tmp_path / "a.fa", chr1="." * LENGTH))


def test_european_rates_agree_with_published_ones(shared, tmp_path):
    real = shared / "real"
    reference = real / "reference/grch37.chr20_0-4.1Mb.fa.gz"
    done = read(real / "genotypes/1kg_phase3.EUR503.chr20_1-4Mb.grch37.bcf", tmp_path, reference=reference)
    fitted = pd.Series(done.remarks.context_rates[0]["rates"])
    published = pd.read_csv(real / "reference/trinucleotide_rates.txt", sep=" ").set_index(["from", "to"])["mu_snp"]
    letters = pysam.FastxFile(str(reference)).__next__().sequence[1_000_000:4_000_000].upper()
    counts = pd.Series([letters[at : at + 3] for at in range(0, len(letters) - 2, 7)]).value_counts(normalize=True)
    mean = sum(counts[context] * published[context].sum() for context in map("".join, product("ACGT", repeat=3)))
    expected = np.array([published[tuple(change.split(">"))] / mean for change in fitted.index])
    errors = np.log(fitted / expected)
    assert np.corrcoef(np.log(fitted), np.log(expected))[0, 1] > 0.95
    assert errors.std() < 0.25 and np.exp(errors[expected > 3]).between(0.75, 1.33).all()
