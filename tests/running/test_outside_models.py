"""What docs/python.md promises to a model from outside the package."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cohorts import AGES, RHO, cohort, date, names

import f2age


class LengthOnly(f2age.AgeModel):
    def log_likelihood(self, evidence, ages):
        return 2 * np.log(ages) - 2 * evidence["length_cm"].to_numpy()[:, None] / 100 * ages


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr("f2age.pipeline.tasks.TASK_DOUBLETONS", 100)
    monkeypatch.setattr("f2age.pipeline.conclusion.WINDOW", 64)
    monkeypatch.setattr("f2age.pipeline.conclusion.GROUPED", 64)


def test_a_contig_tells_a_model_what_the_calls_say():
    calls, positions = cohort()
    seen = {}

    class Curious(LengthOnly):
        def fit(self, cohort):
            seen["samples"], (seen["contig"],) = list(cohort.samples), cohort.contigs
            return f2age.Fit({"1": 7}, {"1": {"seven": 7}}, ["Beware."])

        def evidence(self, contig, doubletons, parameters):
            first, second, position = (doubletons[name].to_numpy() for name in ("first", "second", "position"))
            left, right, _ = contig.ends(first, second, position)
            markers, copies = contig.genotypes(first[0], left[0], right[0])
            own = minor[np.searchsorted(positions, markers), column[first[0]]]
            assert contig.name == "1" and (first < second).all() and list(copies) == list(own)
            return (
                super()
                .evidence(contig, doubletons, parameters)
                .assign(
                    given=parameters,
                    morgans=contig.morgans(right) - contig.morgans(left),
                    bases=contig.callable_bases(left, right),
                    alone=contig.count_singletons(first, left, right),
                    carrier=[seen["samples"][one] for one in first],
                    _hidden=1,
                )
            )

    # At 50%, the minor allele is the one whose homozygotes have fewer heterozygous calls.
    counts, heavier = calls.sum(axis=1), (calls - 1) @ np.sqrt((calls == 1).sum(axis=0)) > 0
    minor = np.where(((counts > 30) | ((counts == 30) & heavier))[:, None], 2 - calls, calls)
    column = [names(30).index(name) for name in sorted(names(30))]
    result = date((calls, positions), model=Curious())
    found = result.haplotypes
    assert seen["samples"] == sorted(names(30)) and "_hidden" not in found and set(found["given"]) == {7}
    assert result.run["fitted"] == {"1": {"seven": 7}} and "Beware." in result.run["warnings"]
    np.testing.assert_allclose(found["morgans"], RHO * found["length_bp"])
    assert list(found["bases"]) == list(found["right"] - found["left"])
    for row in found.itertuples():
        between = (positions > row.left) & (positions < row.right) & (minor.sum(axis=1) == 1)
        assert row.alone == minor[between, names(30).index(row.carrier)].sum()


def test_a_model_groups_doubletons_and_fits_a_prior():
    class Shrunk(LengthOnly):
        ages = np.geomspace(1, 1e6, 31)

        def group(self, doubletons):
            assert "length_cm" in doubletons
            return (doubletons["first"].astype(str) + " " + doubletons["second"].astype(str)).to_numpy()

        def fit_prior(self, doubletons, log_likelihoods):
            centre = doubletons["tmrca"].median()
            return SimpleNamespace(centre=centre, record=lambda: {"centre": centre, "shape": log_likelihoods.shape})

        def posterior(self, doubletons, log_likelihoods, prior, level):
            usual = super().posterior(doubletons, log_likelihoods, prior, level)
            return usual.assign(tmrca=np.sqrt(usual["tmrca"] * prior.centre), level=level)

    result, plain = date(cohort(), model=Shrunk(), level=0.9), date(cohort(), model=LengthOnly(), level=0.9)
    centre = plain.variants["tmrca"].median()
    assert result.run["prior"] == {"centre": pytest.approx(centre, rel=0.05), "shape": [len(plain.variants), 31]}
    np.testing.assert_allclose(result.variants["tmrca"], np.sqrt(plain.variants["tmrca"] * centre), rtol=0.05)
    pairs = result.variants.groupby(["sample1", "sample2"], sort=False)
    assert list(result.haplotypes["doubletons"]) == list(pairs.size()) and len(pairs) < len(plain.haplotypes)
    np.testing.assert_array_equal(result.haplotypes[["tmrca", "level"]], pairs[["tmrca", "level"]].nth(0))


def test_a_step_that_would_be_ignored_is_refused():
    with pytest.raises(f2age.InputError, match="fit_prior"):
        date(cohort(), model=type("Whole", (LengthOnly,), {"conclude": print})())


class ByCount(LengthOnly):
    """Log-normal around 100 generations for each copy."""

    def allele_log_likelihood(self, contig, variants, parameters, ages):
        self.seen.append(variants)
        return -(np.log(ages / (100 * variants["copies"].to_numpy()[:, None])) ** 2) / 2


def test_a_model_dates_alleles_of_any_count(tmp_path):
    (calls, positions), model = cohort(length=500_000), ByCount()
    calls[::7, 3], model.seen = -1, []
    result = date((calls, positions), model=model, max_copies="all", output=tmp_path / "out")
    alleles, seen = result.alleles, pd.concat(model.seen)
    assert list(alleles["position"]) == list(seen["position"]) and set(alleles["copies"]) >= set(range(1, 20))
    np.testing.assert_allclose(alleles["allele_age"], 100 * alleles["copies"], rtol=1e-4)
    np.testing.assert_allclose(alleles["allele_age_upper"] / alleles["allele_age"], np.exp(1.96), rtol=1e-3)
    own = calls[np.searchsorted(positions, seen["position"])][:, np.argsort(names(30))]
    own = np.where(own < 0, 0, np.where((alleles["minor_allele"] == "0").to_numpy()[:, None], 2 - own, own))
    assert [list(one) for one in seen["carriers"]] == [list(np.repeat(range(30), row)) for row in own]
    doubletons = alleles.merge(result.variants, on="position")
    np.testing.assert_array_equal(doubletons["tmrca_x"], doubletons["tmrca_y"])
    assert alleles["tmrca"].count() == doubletons["tmrca_y"].count() > 50

    common = f"1:{alleles.query('copies == 9')['position'].iloc[0]}"
    assert f2age.plot_variant(result, common).axes[-1].get_ylabel() == "Likelihood"
    tests = f2age.summarise(result, annotation={"odd": [f"1:{one}" for one in seen["position"][::2]]})
    assert tests.allele_class_tests["ratio"][0] == pytest.approx(1, abs=0.02)
    date((calls, positions), model=model, variants=[common], output=tmp_path / "one")
    assert "with 9 copies, arose about 900 generations ago" in (tmp_path / "one/report.html").read_text()
    with pytest.raises(f2age.InputError, match=r"no use for this option\. Leave out --recruited"):
        date((calls, positions), model=model, variants=[common], recruited=True)


def test_a_models_own_estimates_are_left_alone():
    class Fixed(LengthOnly):
        def estimate(self, evidence, log_likelihoods, level):
            # Whole numbers in every batch but the last.
            return pd.DataFrame(dict.fromkeys(AGES, 5 if len(evidence) == 100 else 5.5), index=evidence.index)

    assert set(date(cohort(), model=Fixed()).variants["tmrca"]) == {5, 5.5}
