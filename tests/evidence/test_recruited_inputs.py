"""What --recruited and --carriers make of a request, before any model."""

import pytest
from cohorts import cohort, names, records, write_vcf
from evidence_cohorts import read

from f2age import InputError
from f2age.cohort.answers import DATABLE, MUTATION_IS_REF, answer_requests
from f2age.io.carriers import read_carriers

PLANTED = {
    100_001: ("C", "T", ["0/1"] * 10 + ["0/0"] * 20),
    110_001: ("C", "T", ["1/1"] * 30),
    120_001: ("C", "T", ["0/0"] * 30),
    130_001: ("C", "T", ["0/1", "1/1", "0/0"] + ["./."] * 27),
    140_001: ("C", "T", ["./."] * 30),
    150_001: ("CA", "C", ["0/1"] * 30),
}


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    rows = [row for row in records(*cohort(length=400_000)) if int(row[1]) not in PLANTED]
    rows += [["1", str(at), ".", ref, alt, ".", ".", ".", "GT", *calls] for at, (ref, alt, calls) in PLANTED.items()]
    return write_vcf(tmp_path_factory.mktemp("recruited") / "a.vcf", sorted(rows, key=lambda row: int(row[1])))


def answers(vcf, variants, **options):
    done = read(vcf, vcf.parent, **{"variants": variants, "recruited": True} | options)
    return answer_requests(done.cohort, done.inputs, done.remarks, None)


def test_the_requested_alt_is_the_mutation(vcf):
    expected = {
        "1:100001": ("ok", False),
        "1:100001:C:T": ("ok", False),
        "1:100001:T:C": ("ok", True),
        "1:100001:C": ("ok", True),
        "1:110001:C:T": ("ok", False),
        "1:110001:T:C": ("no_carriers", True),
        "1:120001:C:T": ("no_carriers", False),
        "1:120001:T:C": ("ok", True),
        "1:130001": ("ok", False),
        "1:140001": ("low_call_rate", False),
        "1:150002:A:-": ("ok", False),
        "1:100001:C:G": ("other_alleles", False),
    }
    found = answers(vcf, list(expected))
    assert {row["request"]: (row[DATABLE], row[MUTATION_IS_REF]) for row in found.to_dict("records")} == expected


@pytest.mark.parametrize(
    ("request_", "status"),
    [("chr1:200003", "ok"), ("1:100001:C:G", "ok"), ("1:9000000", "outside_data"), ("2:200003", "not_found")],
)
def test_listed_carriers_need_no_record(vcf, request_, status):
    (row,) = answers(vcf, [request_], carriers={"tsk_2": 2, "tsk_10": "het"}).to_dict("records")
    assert (row[DATABLE], row["position"]) == (status, int(request_.split(":")[1]))
    assert status == "not_found" or (row["contig"], row["allele_count"]) == ("1", 3)


def test_copies_follow_the_sorted_samples_in_use(vcf):
    options = {"variants": ["1:200003"], "recruited": True, "carriers": {"tsk_2": 2, "tsk_10": 1, "tsk_5": 1}}
    inputs = read(vcf, vcf.parent, samples=["tsk_2", "tsk_3", "tsk_10"], **options).inputs
    assert inputs.carriers.tolist() == [1, 2, 0]
    assert inputs.of_samples(["tsk_2", "tsk_3"]).carriers.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variants": None}, "needs --variants"),
        ({"samples": ["tsk_1"]}, "needs 2 or more"),
        ({"carriers": ["tsk_1"], "recruited": False}, "needs --recruited"),
        ({"carriers": ["tsk_1"], "variants": ["1:5", "1:6"]}, "one mutation"),
        ({"carriers": ["tsk_1"], "variants": ["rs1"]}, "known position"),
        ({"carriers": ["nobody"]}, "no sample nobody"),
        ({"carriers": {"tsk_1": 3}}, "tsk_1 has '3'"),
        ({"carriers": ["tsk_1"], "samples": ["tsk_2", "tsk_3"]}, "none of the samples in use"),
    ],
)
def test_options_that_do_not_fit_are_refused(vcf, options, words):
    with pytest.raises(InputError, match=words):
        answers(vcf, **{"variants": ["1:200003"]} | options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tsk_0\ntsk_2\n", [1, 0, 1]),
        ("patient\ntsk_0\ntsk_2\n", [1, 0, 1]),
        ("tsk_0\ntsk_2\t2\n", [1, 0, 2]),
        ("tsk_0 Het\ntsk_2 HOM\n", [1, 0, 2]),
        ("family;patient;sex;zygosity\nA;tsk_0;2;het\nB;tsk_2;1;hom\n", [1, 0, 2]),
        ('"","sample","copies"\n"1","tsk_0",1\n"2","tsk_1",0\n"3","tsk_2",2\n', [1, 0, 2]),
        ("sample,sex\ntsk_0,1\ntsk_2,2\n", "plainly the copies"),
        ("sample,affected_status\ntsk_0,1\ntsk_2,2\n", "plainly the copies"),
        ("tsk_0\t1E+00\ntsk_2\t2,00\n", [1, 0, 2]),
        ("sample,genotype\ntsk_0,het\ntsk_1,\n", "line 3: '' is no number"),
        ("tsk_0 1\ntsk_2 yes\n", "line 2: 'yes' is no number"),
        ("tsk_0 1\ntsk_0 2\n", "line 2: sample tsk_0 has another"),
        ("tsk_0\ntsk_9\n", "line 2: the genotypes have no sample 'tsk_9'"),
    ],
)
def test_files_of_carriers(tmp_path, text, expected):
    (path := tmp_path / "carriers.txt").write_text(text)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_carriers(path, names(3))
    else:
        assert read_carriers(path, names(3)).tolist() == expected
