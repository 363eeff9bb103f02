"""Tables of samples and populations, as programs write them."""

import numpy as np
import pandas as pd
import pytest
from cohorts import cohort, date, names, program, records, write_vcf

import f2age
from f2age import InputError
from f2age.core.files import write_tsv
from f2age.io.labels import read_populations, read_samples

SAMPLES = names(12)
GROUPS = dict(zip(SAMPLES, ["North", "North", "South"] * 4, strict=True))
FRAME = pd.DataFrame({"sample": SAMPLES, "sex": [1, 2] * 6, "pop": GROUPS.values()})


def table(template, header=""):
    """Each sample's line: its name s, population p, row i, sex as code c, letter m and word w, and batch b."""
    sexes = [{"c": 1, "m": "M", "w": "male", "b": "blood"}, {"c": 2, "m": "F", "w": "female", "b": "saliva"}]
    rows = (template.format(s=s, p=p, i=i, n=i + 1, **sexes[i % 2]) for i, (s, p) in enumerate(GROUPS.items()))
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


@pytest.fixture
def write(tmp_path):
    def saved(text, name="list.txt"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return saved


READ = {
    "psam": table("{s}\t{c}\t{p}", "#IID\tSEX\tSuperPop"),
    "psam of 1000 Genomes": table("{s}\t0\t0\t{c}\tEUR\t{p}", "#IID\tPAT\tMAT\tSEX\tSuperPop\tPopulation"),
    "psam with families": table("{p}\t{s}\t{c}\t-9", "##made by hand\n#FID\tIID\tSEX\tPHENO1"),
    "psam with covariates": table("f{i} {s} 0 {c} 0.{n} {p}", "#FID IID SID SEX height Tribe"),
    "fam": table("{p} {s} 0 0 {c} -9"),
    "pedind": table("{n} {s} 0 0 {c} {p}"),
    "family and sample": table("{p} {s}"),
    "cluster": table("{s} {s} {p}"),
    "cluster with families": table("f{c}\t{s}\t{p}"),
    "cluster without families": table("0 {s} {p}"),
    "ind": table("      {s} {m}   {p}"),
    "ind of unknown sex": table("{s} U {p}"),
    "panel without header": table("{s}\t{p}\tEUR\t{w}"),
    "panel with spaces": table("{s} {p} EUR {w}"),
    "then sex": table("{s} {p} {w}"),
    "then a batch": table("{s} {p} {b}"),
    "then a number": table("{s},{p},0.{n}"),
    "pedigree": table("f{i}\t{s}\t0\t{c}\t{p}", "Family ID\tIndividual ID\tPaternal ID\tGender\tPopulation"),
    "code and name": table("{s}\t{p}\tThe {p}", "Sample name\tPopulation code\tPopulation name"),
    "unknown names": table("{s};{p};{b}", "Probe;Herkunft;Gewebe"),
    "a region and more": table("{s},{p},{b}", "id,region,tissue"),
    "words in a header": table("{s} {p}", "Sample ID Population"),
    "titles": table("{s}\t{w}\t{p}", "Sample sheet\nExported by\tus\nsample\tsex\tpop"),
    "a comment": table("{s} {p}", "# the population of each sample"),
    "a header as a comment": table("{b}\t{p}\t{s}", "# tissue\tpop\tsample"),
    "write.table": table('"{n}" "{s}" {c} "{p}"', '"sample" "sex" "pop"'),
    "write.table, unquoted": table("{n}\t{p}\t{s}", "pop\tsample"),
    "write.table, no names": table('"{n}" "{s}" "{p}"', '"V1" "V2"'),
    "write.table, no header": table('"{n}" "{s}" "{p}"'),
    "write.table, samples as row names": table('"{s}" "{b}" "{p}"', '"tissue" "pop"'),
    "write.table, samples twice": table("{s} {s} {b} {p}", "id tissue pop"),
    "write.csv": table('"{n}","{s}","{w}","{p}"', '"","ID","gender","tribe"'),
    "write.csv of a vector": table('"{s}","{p}"', '"","x"'),
    "pandas": FRAME.to_csv(),
    "pandas, twice": FRAME.reset_index(names="Unnamed: 0").rename(columns={"pop": "tribe"}).to_csv(),
    "pandas, no index": FRAME.to_csv(index=False, sep="\t"),
    "pandas, samples as index": FRAME.set_index("sample").rename_axis(None).to_csv(),
    "pandas, a series": pd.Series(GROUPS).to_csv(),
    "pandas, no names": pd.DataFrame(GROUPS.items()).to_csv(),
    "a note of two lines": table('{s},"first,\nsecond",{p}', "sample,note,pop"),
    "joined files": FRAME[:5].to_csv(index=False) + FRAME[5:].to_csv(index=False),
}
UNCLEAR = {
    "two groupings": (table("{s}\t{b}\t{p}", "sample\tsite\tregion"), "region"),
    "two headings": (table("{s}\t{b}\t{p}", "sample\tgroup\tpop"), "POP"),
    "sex as a code": (table("{s}\t{c}\t{p}"), 3),
    "another name": (table("{s}\tx{i}\t{p}"), "3"),
    "a measurement": (table("{s} 0.{n}5 {p}"), 3),
    "sex and two more": (table("{s}\t{w}\t{b}\t{p}"), 4),
    "population first": (table("{p}\t{s}\t{w}"), 1),
    "population first, samples last": (table("{p}\t{b}\t{s}"), 1),
}


@pytest.mark.parametrize("kind", READ)
def test_layouts_that_are_read(write, kind):
    assert read_populations(write(READ[kind]), SAMPLES).of_sample == GROUPS


@pytest.mark.parametrize("kind", UNCLEAR)
def test_an_unclear_table_needs_its_column_named(write, kind):
    text, column = UNCLEAR[kind]
    with pytest.raises(InputError, match=r"columns are 1.*\(such as 'tsk_0'\).*--population-column"):
        read_populations(write(text), SAMPLES)
    assert read_populations(write(text), SAMPLES, column).of_sample == GROUPS


@pytest.mark.parametrize(
    "text",
    [
        table("{s}\t{c}", "#IID\tSEX"),
        table("{s}\t{s}\t{c}\t{c}", "#FID\tIID\tSEX\tPHENO1"),
        table("{s} {s} 0 0 {c} -9"),
        table("0 {s} 0 0 {c} {c}"),
        table("{s} {s}"),
        table("{i},{s}"),
        table("{s} {w}"),
        table("{s} Lake {p}"),
        table("{s} Lake {p}", "sample pop"),
        table("{s} {p}").replace("South", "South Lake"),
        table("{s} {p} Lake").replace("South Lake", "North River", 2),
    ],
    ids=range(11),
)
def test_no_population_is_made_of_something_else(write, text):
    with pytest.raises(InputError, match="--population-column"):
        read_populations(write(text), SAMPLES)


@pytest.mark.parametrize(("column", "words"), [("tribe", "no column"), (4, "no column"), (1, "holds the samples")])
def test_a_wrong_column_is_refused(write, column, words):
    with pytest.raises(InputError, match=words):
        read_populations(write(FRAME.to_csv(index=False)), SAMPLES, column)


def test_numbers_may_be_samples_and_populations(write):
    samples = [str(number) for number in range(12, 0, -1)]
    expected = {sample: str(1 + at % 2) for at, sample in enumerate(samples)}
    frame = pd.DataFrame(expected.items(), columns=["id", "pop"], index=range(1, 13))
    for text in (frame.to_csv(), frame.to_csv(index=False, header=False), frame.to_csv(index_label=False, sep=" ")):
        assert read_populations(write(text), samples).of_sample == expected


def test_plinks_own_files(tmp_path, write):
    calls, positions = cohort()
    vcf = write_vcf(tmp_path / "a.vcf", records(calls[:20, :12], positions[:20]), SAMPLES)
    within = write(table("0 {s} {p}").replace("0 tsk_0 North\n", ""))
    program("plink2", "--vcf", vcf, "--within", within, "--make-just-psam", "--out", tmp_path / "a")
    assert read_populations(tmp_path / "a.psam", SAMPLES).unlabelled == ["tsk_0"]
    renamed = write(table("0 {s} {p} {s}"))
    program("plink2", "--vcf", vcf, "--update-ids", renamed, "--make-just-fam", "--out", tmp_path / "a")
    assert read_populations(tmp_path / "a.fam", SAMPLES).of_sample == GROUPS
    assert read_samples(tmp_path / "a.fam", SAMPLES) == read_samples(tmp_path / "a.psam", SAMPLES) == SAMPLES


def test_spaces_and_tabs_mix_in_a_fam_or_an_ind(write):
    assert read_populations(write(table("{p} {s}\t0 0\t{c} -9"), "a.fam"), SAMPLES).of_sample == GROUPS
    ind = write(table("{s} {m}\t{p}").replace("North", "Ignore", 1), "a.ind")
    assert read_populations(ind, SAMPLES).unlabelled == ["tsk_0"]


def test_accents_are_right_or_refused(write):
    text = table("{s}\t{p}").replace("North", "Yorùbá").replace("South", "✅℃")
    decomposed = text.replace("ù", "u\u0300", 1)
    for data in (text.encode(), text.encode("utf-16"), decomposed.encode()):
        assert set(read_populations(write(data), SAMPLES).of_sample.values()) == {"Yorùbá", "✅℃"}
    with pytest.raises(InputError, match=r"line 2: .* UTF-8"):
        read_populations(write(b"# caf\xe9\n" + text.replace("✅℃", "x").encode()), SAMPLES)


def test_labels_that_differ_in_case_alone_draw_a_warning(write):
    (warning,) = read_populations(write(table("{s} {p}").replace("North", "NORTH", 1)), SAMPLES).warnings()
    assert "'NORTH', 'North'" in warning


def test_a_stray_quote_takes_no_rows_away(write):
    with pytest.raises(InputError, match="line 2: a quote opens"):
        read_populations(write(table('{s}\t{p}\t"', "sample\tpop\tnote")), SAMPLES)


@pytest.mark.parametrize(
    "text",
    [
        table("{s}", "Sample ID"),
        table("{s}", "Those that passed\nsample"),
        table("{p} {s}", "#FID IID"),
        table('"{n}" "{s}"', '"x"'),
        table('"{n}","{s}"', '"","x"'),
        table("{s}", "#ghost").replace("tsk_0", "tsk_0 # the first"),
        pd.Series(SAMPLES).to_csv(),
        FRAME.to_csv(),
    ],
    ids=range(8),
)
def test_sample_lists(write, text):
    assert read_samples(write(text), SAMPLES) == SAMPLES


@pytest.mark.parametrize("first", ["No One", "Sample 99", "Sample X", "ghost\tNorth", "ghost,North"])
def test_an_unknown_first_sample_is_no_title(write, first):
    with pytest.raises(InputError, match="line 1: the genotypes have no sample"):
        read_samples(write(table("{s}", first)), SAMPLES)


def test_samples_on_one_line_are_refused(write):
    with pytest.raises(InputError, match="one on each line"):
        read_samples(write(",".join(SAMPLES)), SAMPLES)


def test_a_sample_may_start_like_a_comment(write):
    assert read_samples(write("#2\n#20\na\n"), ["a", "#2"]) == ["#2", "a"]
    assert read_populations(write('a,X\n"#2",Y\n'), ["a", "#2"]).of_sample == {"a": "X", "#2": "Y"}


@pytest.mark.parametrize("label", ["a\r=1+1", "a\n=1+1", "a\t=1+1", "\r=1+1", " =1+1", "=\n1", 'a"b', "-1+1"])
def test_no_written_cell_starts_a_formula(tmp_path, label):
    write_tsv(pd.DataFrame({"sample": ["a", "b"], "pop": [label, "x"], label: [1.5, np.nan]}), tmp_path / "a.tsv")
    read = pd.read_csv(tmp_path / "a.tsv", sep="\t")
    assert read.shape == (2, 3) and read["pop"][0] == read.columns[2] and read["pop"][0].removeprefix("'") == label
    assert not read["pop"][0].lstrip().startswith(("=", "-"))


def test_the_run_says_what_it_understood_and_later_commands_choose_anew(write, tmp_path):
    groups = pd.DataFrame({"id": names(30), "site": ["a", "b", "c"] * 10, "region": ["N", "S"] * 15})
    path = write(groups.to_csv())
    result = date(cohort(), populations=path, population_column="site", exclude=write("1 0 400000\n", "mask.bed"))
    assert result.run["reading"]["notes"] == [
        "3 populations from column `site` of list.txt: a 10, b 10, c 10.",
        "Excluded: 1 interval, 400 kb, from mask.bed.",
    ]
    summary = f2age.summarise(result, populations=path, population_column=4)
    assert list(summary.populations["population"]) == ["N", "S"] and "`region`" in summary.notes[0]
    for function in (f2age.summarise, f2age.fit_demography):
        with pytest.raises(InputError, match="needs --populations FILE"):
            function(result, population_column="site")
