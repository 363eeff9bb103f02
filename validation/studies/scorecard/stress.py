"""The stress cases. Most date doubletons, on the trees of the constant population's first cohorts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from f2age.core.files import digest

from ...estimators.built_in import PUBLISHED
from ...estimators.estimator import ALL_COUNTS, Estimator
from ...scoring import claims, scores, standards
from ...scoring.answers import Observed, Simulated
from ...scoring.claims import Claim
from .case import CLEAN, CONSTANT, HISTORIES, PLOIDIES, Case
from .subjects import Paired, Scaffolds

_ERRORS = {"genotype_errors": 0.002}
_STRESS = replace(CONSTANT, cohorts=(0, 6, 32), alone=6, counts=(2,))
_STRAINED = [claims.bias(standards.STRAINED_BIAS), claims.coverage(standards.STRAINED_COVERAGE)]


def _stress(selection: str, *own: Claim, of: Case = _STRESS, **settings: Any) -> Case:
    return replace(of, settings={**of.settings, **settings}, claims=own, part_of=[selection])


def _not_the_papers(estimator: Estimator) -> bool:
    return "paper_terms" not in estimator.provides


def _clock(clock: str, name: str, setting: str, usual: float) -> dict[str, Case]:
    """An estimator's ages must follow each rate that it says it uses, and wholly if it uses only one."""

    def follows(clocks: int, standard: tuple[float, float]) -> Claim:
        return claims.shift(standard, f"{name} halved", applies=lambda e: clock in e.clocks and len(e.clocks) == clocks)

    both = follows(1, standards.RESPONSE_TO_THE_ONLY_CLOCK), follows(2, standards.RESPONSE_TO_ONE_OF_TWO_CLOCKS)
    return {
        f"{name} {word}": replace(_stress("robustness", *own), settings={setting: factor * usual})
        for word, factor, own in (("halved", 0.5, ()), ("doubled", 2, both))
    }


_ROBUSTNESS = {
    "1% errors": replace(
        _STRESS.observed({"genotype_errors": 0.01}),
        claims=[
            claims.shift(standards.STRATUM_BIAS, CLEAN, "ages under 50 generations", where="truth < 50"),
            Claim(
                "RMSE, less that of {}",
                claims.rmse_added,
                standards.RMSE_ADDED_BY_ERRORS,
                CLEAN,
                applies=_not_the_papers,
            ),
        ],
        part_of=["robustness", "refined_accuracy"],
    ),
    "errors at all sites": _stress(
        "robustness",
        Claim(
            "median of the unflagged ages, over that of {}",
            claims.unflagged_median_shift,
            standards.MEDIAN_SHIFT,
            CLEAN,
            paired=False,
            all_variants=True,
        ),
        observe={"genotype_errors": {"rate": 0.002, "min_frequency": 0}},
    ),
    "10% missing": _stress(
        "robustness",
        *_STRAINED,
        claims.ANSWERED,
        claims.rmse_ratio(standards.RMSE_WITH_MISSING_CALLS, CLEAN),
        observe={"missing_calls": 0.1},
    ),
    **_clock("mutation", "mutation rate", "assumed_mutation_rate", 1.2e-8),
    **_clock("recombination", "map", "assumed_map_scale", 1),
    "insect": _stress(
        "robustness", claims.bias(standards.TWOFOLD), of=replace(_STRESS, scenario="insect", length="60kb")
    ),
    "birds": _stress(
        "robustness",
        claims.bias(standards.TWOFOLD),
        Claim(
            "estimate / truth on a microchromosome, over that on a large one",
            claims.micro_over_macro,
            standards.TWOFOLD,
        ),
        of=replace(_STRESS, scenario="birds"),
        contigs={"macro1": "1.5Mb", "micro1": "300kb"},
    ),
}


def _on_scaffolds(kb: int, selection: str, *own: Claim) -> Case:
    return _stress(selection, *own, of=replace(_STRESS, subject=partial(Scaffolds, size=1000 * kb)))


_UNMOVED = claims.shift(standards.UNMOVED, CLEAN)
_GAPS = {
    "2% missing": _stress("gaps", _UNMOVED, claims.ANSWERED, observe={"missing_calls": 0.02}),
    "a hole": _stress("gaps", _UNMOVED, observe={"gaps": {"share": 0.1, "size": 400_000, "declared": False}}),
    "a fifth masked": _stress("gaps", _UNMOVED, observe={"gaps": {"share": 0.2, "size": 5_000}}),
    "scaffolds of 500 kb": _on_scaffolds(
        500,
        "gaps",
        claims.bias(standards.TWOFOLD),
        replace(claims.ANSWERED, words="share of haplotypes answered", where="first"),
        Claim(
            "true median of those answered, over that of all",
            claims.answered_over_all,
            standards.STRATUM_BIAS,
            where="first",
        ),
    ),
}

_DAMAGE = {
    "a batch with gaps": {"batches": 0.03},
    "a batch with swapped alleles": {"swapped_alleles": 0.01},
    "a batch at low depth": {"batch_depth": 7},
    "uncalled deletions": {"deletions": {"per_mb": 4, "size": 5_000}},
}
_DAMAGED = {
    **{
        name: _stress("damaged_calls", claims.shift(standards.DAMAGED_SHIFT, CLEAN, by=claims.BATCH), observe=steps)
        for name, steps in _DAMAGE.items()
    },
    **{
        f"scaffolds of {kb} kb": _on_scaffolds(
            kb,
            "damaged_calls",
            claims.bias(standards.SCAFFOLD_BIAS),
            claims.coverage(standards.SCAFFOLD_COVERAGE),
            claims.ANSWERED,
        )
        for kb in (15, 40, 100)
    },
}


@dataclass(frozen=True)
class _Untold(Simulated):
    """The analyst does not know that singletons were lost."""

    @property
    def key(self) -> str:
        return digest([super().key, "untold"])

    def observe(self, counts: Sequence[int], phase: bool) -> Observed:
        assumed, contigs, truth = super().observe(counts, phase)
        return Observed(replace(assumed, singleton_power=1.0), contigs, truth)


def _corrected(*own: Claim, of: Case = _STRESS, **settings: Any) -> Case:
    return _stress("corrections", *(replace(one, applies=_not_the_papers) for one in own), of=of, **settings)


def _furthest_cohort(rows: pd.DataFrame) -> float:
    """A mean would hide the cohorts whose map is misjudged."""
    biases = [scores.bias(own) for _, own in rows.groupby("replicate")]
    return max(biases, key=lambda bias: max(bias, 1 / bias))


_RIGHT, _AS_UNDAMAGED = claims.bias(standards.CORRECTED_BIAS), claims.shift(standards.DAMAGED_SHIFT, CLEAN)
_IN_EACH = Claim("estimate / truth in the cohort that is furthest off", _furthest_cohort, standards.ONE_RATE_BIAS)
_LOW_COVERAGE_ERRORS = {"missed_carriers": 0.2, "false_carriers": 0.04, "false_singletons": 0.1}
_UNTOLD = replace(_STRESS, subject=_Untold)
_CORRECTED = {
    "after a bottleneck": _corrected(_RIGHT, of=replace(_STRESS, scenario="bottleneck", alone=32)),
    "missed carriers and false singletons": _corrected(
        _RIGHT, observe={"deletions": 0.5, **_LOW_COVERAGE_ERRORS, "genotype_errors": 0.001}
    ),
    "fivefold depth": _corrected(_RIGHT, observe={"depth": 5}),
    "half the singletons lost": _corrected(_RIGHT, of=_UNTOLD, observe={"singleton_power": 0.5}),
    "no singletons": _corrected(_AS_UNDAMAGED, of=_UNTOLD, observe={"singleton_power": 0}),
    "2% of the sequence targeted": _corrected(claims.bias(standards.STRATUM_BIAS), observe={"targets": 0.02}),
    "a batch without singletons": _corrected(
        replace(_AS_UNDAMAGED, by=claims.BATCH, mirrored=True), observe={"batch_singletons": 0}
    ),
    "rare variants lost gradually": _corrected(
        _AS_UNDAMAGED, of=_UNTOLD, observe={"singleton_power": 0.4, "doubleton_power": 0.6}
    ),
    "a biobank's short contig": _corrected(
        claims.bias(standards.BIOBANK_BIAS),
        of=replace(_STRESS, scenario="biobank", length="1Mb", cohorts=(0, 0, 12)),
        samples=5_000,
    ),
    "one rate for hotspots": _corrected(_IN_EACH, assumed_flat_map=True),
    "one true rate, out of Africa": _corrected(
        _IN_EACH, of=replace(_STRESS, scenario="americas"), samples={"ASIA": 25}, hotspots=False
    ),
}


def _against_the_paper(history: Case, *more: Claim, **settings: Any) -> Case:
    """With wrong calls, an estimator must improve on the published likelihood."""
    improves = [
        claims.rmse_ratio(standards.RMSE_OVER_PUBLISHED, PUBLISHED),
        claims.coverage(standards.COVERAGE_WITH_ERRORS, targets=scores.TARGETS),
        claims.coverage(standards.COVERAGE_BY_ESTIMATED_AGE, by=claims.ESTIMATED_AGE),
        claims.ANSWERED,
    ]
    own = [replace(one, applies=_not_the_papers) for one in improves]
    stress = replace(_STRESS, scenario=history.scenario, length=history.length, settings=history.settings)
    return _stress("refined_accuracy", *own, *more, of=replace(stress, rival=PUBLISHED), observe=_ERRORS, **settings)


_ACCURACY = {
    "0.2% errors": replace(
        _against_the_paper(CONSTANT, claims.rmse_ratio(standards.RMSE_WITH_ERRORS, CLEAN)),
        part_of=["refined_accuracy", "robustness", "comparison"],
    ),
    **{f"{name}, 0.2% errors": _against_the_paper(HISTORIES[name]) for name in ("bottleneck", "split", "growth")},
    "wrong map, 0.2% errors": _against_the_paper(Case("wrong_map")),
    "20 diploids, 0.2% errors": _against_the_paper(Case("constant", "8Mb"), samples=20),
    "1,000 diploids, 0.2% errors": _against_the_paper(CONSTANT, samples=1_000),
}

_EVERY_COUNT = replace(_STRESS, counts=ALL_COUNTS)
_RARE_ALLELES = {
    "recombination 7 times mutation": _stress(
        "rare_alleles",
        Claim(
            "RMSE over the baseline's",
            claims.rmse_over_baseline,
            standards.RMSE_WITH_LITTLE_EVIDENCE,
            targets=scores.TARGETS,
            by=claims.COUNT,
        ),
        of=replace(_EVERY_COUNT, length="500kb"),
        size=200_000,
        mutation_rate=3e-9,
        recombination_rate=2.1e-8,
        hotspots=False,
    ),
    **{
        f"CpG {fold}-fold": _stress(
            "rare_alleles",
            claims.two_origins(standards.TWOFOLD),
            of=replace(_EVERY_COUNT, declared=lambda e: "flags" in e.provides and e.most_copies > 2),
            recurrent=True,
            observe={"cpg": {"share": 0.02, "fold": fold}},
        )
        for fold in (15, 50)
    },
}


def _paired(name: str, calls: str, steps: Any, cohorts: tuple[int, int, int]) -> Case:
    """The chromosomes of a case with haploids, paired into diploids, whose ages must be no better."""
    standard = standards.MIXTURE_OVER_PAIRED if name == "X" else standards.HAPLOIDS_OVER_PAIRED
    gains = [
        Claim(words, claims.rmse_of_the_other, standard, f"{name}, {calls}", targets=scores.TARGETS, where=where)
        for words, where in (
            ("RMSE of {}, over this case's", ""),
            ("doubletons' RMSE of {}, over this case's", "copies == 2"),
        )
    ]
    return PLOIDIES[name].observed(steps, subject=Paired, claims=gains, cohorts=cohorts, alone=12, part_of=["ploidy"])


_PLOIDY = {
    **{f"{name}, paired": _paired(name, "clean", "clean", (0, 6, 64)) for name in PLOIDIES},
    **{
        f"{name}, 0.2% errors": one.observed(_ERRORS, graded=True, cohorts=(0, 0, 64), alone=12, part_of=["ploidy"])
        for name, one in PLOIDIES.items()
    },
    **{f"{name}, paired, 0.2% errors": _paired(name, "0.2% errors", _ERRORS, (0, 0, 64)) for name in PLOIDIES},
}

STRESSED = _ACCURACY | _ROBUSTNESS | _GAPS | _DAMAGED | _CORRECTED | _RARE_ALLELES | _PLOIDY
SELECTIONS = {
    "comparison": "estimators side by side, with exact and with wrong calls",
    "corrections": "calls, histories and maps that bias doubletons' ages unless they are corrected",
    "damaged_calls": "merged batches, swapped alleles, deletions, low depth and short scaffolds",
    "gaps": "missing calls, holes, masks and scaffolds",
    "ploidy": "haploids, inbred lines and X, against the same chromosomes as diploids",
    "rare_alleles": "haplotypes that say little, and recurrent mutation",
    "refined_accuracy": "RMSE and coverage beside the published likelihood's",
    "robustness": "genotype errors, missing calls, wrong rates and other species",
}
