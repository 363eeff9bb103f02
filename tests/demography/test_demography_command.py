"""`f2age demography` as a user runs it, on two runs that were merged."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from cohorts import command, date, read_tsv, records, write_vcf
from demography.history_data import MEMBERS, MU, RHO, SAMPLES, SPLIT, contig

import f2age
import f2sim
from f2age.pipeline.demography import fit_demography

LABELS = {"A": "<script>$x$", "B": "=../007", "C": "NA"}
GROUPS = {SAMPLES[sample]: LABELS[name] for name, own in MEMBERS.items() for sample in own}
PAIR = ["--pair", LABELS["A"], LABELS["B"]]
RATES = {"mutation_rate": MU, "recombination_rate": RHO, "no_report": True}


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """The runs 1, 2 and `run`, and a fit. The genotypes have since moved to moved/."""
    folder = tmp_path_factory.mktemp("history")
    for name in "12":
        genotypes = write_vcf(folder / f"{name}.vcf", records(*contig(int(name)), name), SAMPLES)
        date(genotypes, populations=GROUPS, output=folder / name, **RATES)
    f2age.merge([folder / "1", folder / "2"], output=folder / "run", no_report=True)
    (folder / "said").write_text(command("demography", folder / "run", "-o", folder / "fit", *PAIR))
    (folder / "moved").mkdir()
    for name in "12":
        shutil.move(folder / f"{name}.vcf", folder / "moved")
    return folder


def moved(folder):
    return ["--genotypes", folder / "1.vcf", "--genotypes", folder / "2.vcf"]


def test_tables_hold_the_simulated_history(place):
    sizes, splits = (
        pd.read_csv(place / "fit" / n, sep="\t", keep_default_na=False) for n in ("sizes.tsv", "splits.tsv")
    )
    assert list(sizes)[:6] == ["population", "generation", "ne", "ne_lower", "ne_upper", "informed"]
    assert list(splits)[:6] == ["population1", "population2", "split", "split_lower", "split_upper", "migration"]
    assert set(sizes["population"]) == {"<script>$x$", "'=../007", "NA"}
    assert np.abs(np.log(sizes[sizes["generation"] == 100]["ne"] / 2_000)).max() < np.log(1.5)
    assert splits["split"].tolist() == pytest.approx([SPLIT], rel=0.3)
    assert "do not call for migration" in (place / "said").read_text()


def test_labels_stay_text_and_models_can_be_simulated(place):
    page = (place / "fit" / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;$x$" in page
    models = sorted((place / "fit" / "models").iterdir())
    assert [path.name for path in models] == ["NA.yaml", "population_1-population_2.yaml"]
    for path in models:
        assert (place / "fit" / "figures" / f"model-{path.stem}.png").exists()
        assert f2sim.simulate(path, contigs="50kb", samples=5).trees("1").num_sites


def test_fitting_again_needs_no_genotypes(place, tmp_path):
    command("demography", place / "fit", "-o", tmp_path, "--no-report")
    assert (tmp_path / "sizes.tsv").read_bytes() == (place / "fit" / "sizes.tsv").read_bytes()
    again = ["demography", place / "run", "-o", tmp_path, "--no-report", "--fit-detection", *PAIR]
    assert "--force" in command(*again, succeeds=False)
    command(*again, "--force")
    assert read_tsv(tmp_path / "rates.tsv")["fitted"].tolist() == [False, True, True]


def test_moved_genotypes_are_asked_for_and_give_every_pair(place, tmp_path):
    start = ["demography", place / "run", "-o", tmp_path / "fit", "--no-report"]
    assert "--genotypes" in command(*start, succeeds=False)
    command(*start, *moved(place / "moved"), "--threads", 2)
    splits, first = read_tsv(tmp_path / "fit" / "splits.tsv"), read_tsv(place / "fit" / "splits.tsv")
    assert splits["split"].tolist() == pytest.approx([SPLIT, 2 * SPLIT, 2 * SPLIT], rel=0.3)
    assert splits["split"][0] == first["split"][0]


def test_hidden_demes_are_warned_of_and_their_file_serves_as_it_is(place, tmp_path):
    genotypes, inferred = moved(place / "moved"), tmp_path / "one" / "inferred_populations.tsv"
    together = dict.fromkeys(SAMPLES[:44], "=all") | dict.fromkeys(SAMPLES[44:48], "few")
    options = {"genotypes": genotypes[1::2], "no_report": True}
    found = fit_demography(place / "run", output=inferred.parent, populations=together, **options)
    assert "=all has hidden structure" in found.record["warnings"][0]
    assert found.inferred_populations["population"].tolist() == ["=all_1"] * 24 + ["=all_2"] * 20 + ["few"] * 4
    again = ["-o", tmp_path / "two", "--populations", inferred, "--no-report"]
    said = command("demography", place / "run", *again, *genotypes)
    assert "=all_1 and =all_2 split" in said and "structure" not in said
    assert not (tmp_path / "two" / inferred.name).exists()
    command("summarise", place / "run", *again, "-o", tmp_path / "summary")
    assert "=all_2" in (tmp_path / "summary" / "pairs.tsv").read_text()


def test_changed_genotypes_are_refused(place, tmp_path):
    shutil.copytree(place / "moved", tmp_path / "copy")
    path = tmp_path / "copy" / "2.vcf"
    path.write_text(path.read_text().replace("0/1", "0/0", 1))
    said = command("demography", place / "run", "-o", tmp_path / "fit", *moved(path.parent), succeeds=False)
    assert "2.vcf has changed" in said
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("1", [], "needs at least 30 cM"),
        ("moved", [], "no run.json"),
        ("run", ["--pair", "NA", "YRI"], "--pair names YRI"),
        ("run", ["--pair", "NA", "NA"], "two different populations"),
        ("run", ["--mutation-rate", "1.2"], "per base per generation"),
        ("fit", ["--pair", "NA", LABELS["A"]], "keeps no counts"),
        ("fit", ["--genotypes", "x.vcf"], "give the run's folder"),
    ],
)
def test_bad_requests_leave_nothing(place, tmp_path, source, options, words):
    assert words in command("demography", place / source, "-o", tmp_path / "fit", *options, succeeds=False)
    assert not (tmp_path / "fit").exists()


def test_a_run_is_not_written_over(place):
    assert "holds a run" in command("demography", place / "run", "-o", place / "run", "--force", succeeds=False)


@pytest.mark.parametrize(("change", "words"), [({"format_version": 99}, "format 99"), ({"notes": ["x"]}, "edited")])
def test_unusable_summaries_are_refused(place, tmp_path, change, words):
    path = shutil.copytree(place / "fit", tmp_path / "copy") / "summaries.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(f2age.InputError, match=words):
        fit_demography(path.parent)


def test_a_run_in_memory_without_populations_is_one_population_and_can_be_regrouped():
    arrays = [f2age.GenotypeArray(contig(seed)[0][:, :24], contig(seed)[1], SAMPLES[:24], str(seed)) for seed in (1, 2)]
    result = date(arrays, **RATES)
    found = fit_demography(result, genotypes=arrays)
    assert set(found.sizes["population"]) == {"all"} and found.splits.empty
    groups = {name: "few" if at < 4 else "many" for at, name in enumerate(SAMPLES[:24])}
    found = fit_demography(result, genotypes=arrays, populations=groups)
    assert set(found.sizes["population"]) == {"many"} and "Left out few" in found.record["notes"][0]
    with pytest.raises(f2age.InputError, match="no population has 10 diploids"):
        fit_demography(result, genotypes=arrays, populations={name: name for name in SAMPLES[:24]})


def test_scaffolds_and_a_second_call_set_that_lacks_samples():
    sequence, array = [], []
    for seed in (1, 2):
        calls, positions = contig(seed)
        for number, rows in enumerate(np.array_split(np.arange(len(calls)), 8)):
            name, common = f"{seed}.{number}", rows[np.abs(calls[rows].mean(1) - 1) < 0.8][::3]
            sequence.append(f2age.GenotypeArray(calls[rows, :24], positions[rows], SAMPLES[:24], name))
            array.append(f2age.GenotypeArray(calls[common, :20], positions[common], SAMPLES[:20], name))
    found = fit_demography(date(sequence, ends_from=array, **RATES), genotypes=sequence, ends_from=array)
    assert found.record["groups"][0]["diploids"] == [20] and found.record["groups"][0]["fits"]
    assert found.sizes.set_index("generation")["ne"][100] == pytest.approx(2_000, rel=0.4)
