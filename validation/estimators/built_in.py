"""f2age's own models as estimators. They declare what anyone may, and run in the harness's own process."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

import f2age
from f2age.core.errors import InputError
from f2age.core.files import digest
from f2age.core.provenance import code_digest, versions
from f2sim import Simulation
from f2sim.sequence import write_fasta
from f2sim.writing import mask_table

from .estimator import PROVIDED_COLUMNS, Estimator, timed_answer
from .inputs import Assumptions, Inputs, make_inputs
from .known import known_misses
from .options import bound_options, model_keywords

_PACKAGE = Path(f2age.__file__).parent
_AFTER_AGES = {"cli", "demography", "report", "summaries"}  # No age depends on these.
_OF_THE_OTHER = {"published": ("refined", "alleles"), "refined": ("published",)}
_DESCRIPTIONS = [  # Columns of the models' tables that the harness has of its own, or that say nothing in a simulation.
    *("id", "ref", "alt", "minor_allele", "copies", "sample1", "sample2"),
    *("carriers", "homozygotes", "first_origin", "second_origin", "doubtful_carriers", "dated_copies", "request"),
]


@dataclass(frozen=True)
class BuiltIn(Estimator):
    @property
    def model(self) -> str:
        return self.name.removesuffix("-phased")

    @cached_property
    def key(self) -> str:
        """Changes with its options, and with any file that its ages depend on: not with the other model's."""
        apart = {"__pycache__", *_AFTER_AGES, *(_OF_THE_OTHER.get(self.model, ()))}
        files = [f for f in sorted(_PACKAGE.rglob("*.*")) if apart.isdisjoint(f.relative_to(_PACKAGE).parts)]
        code = code_digest(__file__, str(Path(__file__).with_name("options.py")), *map(str, files))
        return digest([self.name, bound_options(self.function), code, versions("numpy", "scipy", "numba")])

    def answer(self, cohort: list[Inputs], timeout: float) -> tuple[pd.DataFrame, float]:
        return timed_answer(self, cohort)


def run_model(cohort: list[Inputs], **options: Any) -> "f2age.Result":
    """`f2age.estimate_ages` on a cohort's contigs together."""
    first, mask = cohort[0], mask_table({inputs.contig: inputs.masked for inputs in cohort})
    return f2age.estimate_ages(
        list(map(_array, cohort)),
        mutation_rate=first.mutation_rate,
        map=pd.concat([inputs.map for inputs in cohort], ignore_index=True),
        exclude=mask if len(mask) else None,
        level=first.level,
        threads=1,
        **{"singleton_power": first.singleton_power, **_ploidy(cohort), **options},
    )


def _ploidy(cohort: list[Inputs]) -> dict[str, Any]:
    """The options that say who is haploid."""
    if (haploid := cohort[0].haploid) is None:
        return {}
    sexes = {name: "male" if one else "female" for name, one in zip(cohort[0].samples, haploid, strict=True)}
    return {"ploidy": 1} if haploid.all() else {"sex": sexes, "x_contig": [inputs.contig for inputs in cohort]}


def run_simulation(simulation: Simulation, **options: Any) -> tuple["f2age.Result", list[f2age.GenotypeArray]]:
    """A whole run on a simulation with its populations, as its analyst would make it, and the genotypes."""
    assumed, given = Assumptions.of(simulation), ("phase", "ancestral")  # Hiding them is slow, so they are dropped.
    cohort = [make_inputs(assumed, simulation.genotypes(one), given, 0.95, Path()) for one in simulation.contigs]
    cohort = [replace(one, phased=False) for one in cohort]
    return run_model(cohort, populations=simulation.populations, **options), list(map(_array, cohort))


def _array(inputs: Inputs) -> f2age.GenotypeArray:
    """Without phase as dosages, which are read faster. The harness loses both alleles of a call or neither."""
    calls = inputs.calls if inputs.phased else inputs.calls[:, :, 0] + inputs.calls[:, :, 1]
    depths = None if inputs.reads is None else inputs.reads[:: 1 + len(inputs.reads) // 500].sum(axis=2)
    given: dict[str, Any] = {"phased": inputs.phased, "depth": None if depths is None else depths[depths >= 0].mean()}
    return f2age.GenotypeArray(calls, inputs.positions, inputs.samples, inputs.contig, alleles=inputs.alleles, **given)


def _published(cohort: list[Inputs], **options: Any) -> pd.DataFrame:
    first = cohort[0]
    result = run_model(cohort, **model_keywords("published", first.mutation_rate, first.singleton_power, options))
    table = result.variants.merge(result.haplotypes[PROVIDED_COLUMNS["paper_terms"]], how="left", on="haplotype")
    return table.drop(columns=_DESCRIPTIONS, errors="ignore")


def _refined(cohort: list[Inputs], **options: Any) -> pd.DataFrame:
    first = cohort[0]
    keywords = model_keywords("refined", first.mutation_rate, first.singleton_power, options)
    keywords |= _beside_the_genotypes(cohort)
    try:
        if first.focal:
            table = _focal(cohort, keywords)
        elif first.counts == (2,):
            table = run_model(cohort, **keywords).variants.drop(columns="haplotype")
            table = table.rename(columns={"minor_allele": "dated_allele"})
        else:
            table = run_model(cohort, max_copies=first.counts[-1], **keywords).alleles
    except InputError:  # f2age refuses the cohort, so its user has no ages.
        return pd.DataFrame(columns=["contig", "position", "tmrca", "allele_age", "tmrca_ml", "unshared_probability"])
    table = table.rename(columns={"recurrent_probability": "unshared_probability"})
    return table.drop(columns=_DESCRIPTIONS, errors="ignore")


def _beside_the_genotypes(cohort: list[Inputs]) -> dict[str, Any]:
    """The options for what else an analyst would have."""
    first, options = cohort[0], dict[str, Any]()
    if first.exact_phase and not (first.haploid is not None and first.haploid.all()):
        options["phase"] = "exact"
    if first.outside_sites is not None:
        options["outside_counts"] = [one.outside_vcf for one in cohort]
    if first.reference is not None:
        write_fasta(first.folder / "genome.fa", {one.contig: str(one.reference) for one in cohort})
        options["reference"] = first.folder / "genome.fa"
    return options


def _focal(cohort: list[Inputs], keywords: dict[str, Any]) -> pd.DataFrame:
    """As a user would ask for one allele. Unless it was recruited f2age may date the other, which is no answer."""
    named = [(one, *one.focal) for one in cohort if one.focal]
    spelt = [(one.contig, one.positions[site], *one.alleles[site, [1 - allele, allele]]) for one, site, allele in named]
    requests = [":".join(map(str, one)) for one in spelt]
    table = run_model(cohort, variants=requests, recruited=cohort[0].recruited, **keywords).alleles
    return table.merge(pd.DataFrame(spelt, columns=["contig", "position", "_", "dated_allele"]).drop(columns="_"))


PUBLISHED = BuiltIn(
    _published,
    name="published",
    needs="cohort",
    any_level=True,
    provides="paper_terms",
    pipeline=partial(f2age.estimate_ages, model="published"),
    known=known_misses("published"),
)
REFINED = BuiltIn(
    _refined,
    name="refined",
    needs="cohort",
    estimates=("tmrca", "allele_age"),
    counts="all",
    any_level=True,
    provides=("prior_free", "flags", "haploids", "selection", "founders", "outside_counts", "context", "low_depth"),
    pipeline=partial(f2age.estimate_ages, model="refined"),
    known=known_misses("refined"),
)
REFINED_PHASED = replace(
    REFINED, name="refined-phased", needs=("cohort", "phase"), known=known_misses("refined-phased")
)
BUILT_IN = {one.name: one for one in (PUBLISHED, REFINED)}  # those that run if none is named
BY_NAME = BUILT_IN | {REFINED_PHASED.name: REFINED_PHASED}
