"""What a summary shows, in plain sentences."""

import numpy as np
import pandas as pd

from f2age.analysis.summaries.ages import FEW
from f2age.analysis.summaries.comparisons import MOSTLY_UNSHARED, chance_within
from f2age.analysis.summaries.summary import Summary
from f2age.core.errors import listing
from f2age.core.ploidy import DIPLOID
from f2age.report.allele_findings import allele_findings
from f2age.report.wording import number, p_value, pair_name, rounded
from f2age.results.counts import describes_doubletons
from f2age.results.result import run_record

_MOST_STATED = 4  # sentences on one question


def findings(summary: Summary) -> list[str]:
    """Those about alleles of any count, and then those about doubletons. The candidates have sentences of their own."""
    texts = allele_findings(summary)
    texts += _doubletons(summary) if describes_doubletons(run_record(summary.result)) else []
    return texts and _restrictions(summary) + texts


def _doubletons(summary: Summary) -> list[str]:
    everything = summary.overview.iloc[0]
    if not everything["haplotypes"]:
        return ["No doubleton's haplotype could be dated. The status in variants.tsv says why."]
    which = "requested " * ("requests" in run_record(summary.result).counts)
    return [
        f"Around the {which}doubletons, the median age of a haplotype is {_age(summary, everything, 'median')}. Nine "
        f"in ten are from {rounded(everything['q05'])} to {rounded(everything['q95'])} generations old.",
        *(_classes(summary) if summary.record["classes"] else []),
        *(_populations(summary) if len(summary.populations) > 1 else []),
        *_unshared(summary),
        *_contigs(summary),
        *_apart(summary),
    ]


def _age(summary: Summary, row: pd.Series, column: str = "geometric_mean") -> str:
    text, level = f"{rounded(row[column])} generations", run_record(summary.result).level
    if np.isfinite(row[f"{column}_lower"]):
        text += f" ({100 * level:g}% CI {rounded(row[f'{column}_lower'])} to {rounded(row[f'{column}_upper'])})"
    return text + (f", or {rounded(row[f'{column}_years'])} years" if summary.generation_time else "")


def _restrictions(summary: Summary) -> list[str]:
    texts = ["Only transversions are counted, with the haplotypes that carry one."] * summary.record["transversions"]
    if "by_inheritance" in run_record(summary.result).counts:
        texts.append(f"Only the {summary.record['inheritance']} contigs are counted, unless another kind is named.")
    if (ancestry := summary.record["ancestry"]) is not None:
        texts.append(f"Only haplotypes where a carrier is homozygous for {ancestry} ancestry are counted.")
    return texts


def _apart(summary: Summary) -> list[str]:
    texts = []
    for kind, row in summary.record["apart"].items():
        named = listing(summary.contigs["contig"][summary.contigs["inheritance"] == kind], 4)
        age = f", whose median age is {_age(summary, pd.Series(row), 'median')}" if row["haplotypes"] else ""
        texts.append(
            f"Kept apart as {kind}: contig {named}, with {row['haplotypes']:,} dated haplotypes{age}. "
            f"`f2age summarise --inheritance {kind}` gives all the tables for them."
        )
    return texts


def _populations(summary: Summary) -> list[str]:
    _, within, between = (row for _, row in summary.overview.iterrows())
    tests, texts = summary.comparisons.query("question not in ('class', 'allele_class')"), []
    supported = tests[tests["supported"]]
    if "sharing" in set(supported["question"]):
        share = within["haplotypes"] / (within["haplotypes"] + between["haplotypes"])
        chance = chance_within(summary.populations["samples"].to_numpy())
        texts.append(f"{share:.0%} of haplotypes are shared within a population, where chance would give {chance:.0%}.")
    for test in supported.query("question == 'within_or_between'").itertuples():
        texts.append(
            f"Haplotypes shared within a population are {'younger' if test.ratio < 1 else 'older'}: their geometric "
            f"mean age is {_age(summary, within)}, against {_age(summary, between)} between populations."
        )
    for question in ("within", "between"):
        texts += _younger(summary, supported[supported["question"] == question])
    if len(tests):
        texts.append(
            f"{len(supported):,} of {len(tests):,} comparisons of populations {'is' if len(supported) == 1 else 'are'} "
            "significant, allowing for linkage and for their number. Other differences between them may be chance."
            if len(supported)
            else f"None of {len(tests):,} comparisons of populations is significant, allowing for linkage and for "
            "their number. The differences between them may be chance."
        )
    if few := int(summary.pairs["few"].sum()):
        texts.append(
            f"{few:,} of the {len(summary.pairs):,} pairs of populations {'has' if few == 1 else 'have'} "
            f"fewer than {FEW} haplotypes, too few to compare."
        )
    return texts


def _younger(summary: Summary, supported: pd.DataFrame) -> list[str]:
    """A sentence for each of the groups that are younger than most others."""
    young = supported["ratio"] < 1
    tests = supported.assign(
        young=supported["first"].where(young, supported["second"]),
        old=supported["second"].where(young, supported["first"]),
    )
    pairs, texts = summary.pairs.set_index(["population1", "population2"]), []

    def row(shared: str, name: str) -> pd.Series:
        return pairs.loc[tuple(sorted([shared or name, name]))]

    groups = sorted(tests.groupby(["shared", "young"]), key=lambda one: (-len(one[1]), one[1]["p"].min()))
    for (shared, name), own in groups[:_MOST_STATED]:
        others = listing((f"{old} ({rounded(row(shared, old)['geometric_mean'])})" for old in own["old"]), 6)
        subject, word = (f"that {shared} shares with {name}", "with") if shared else (f"within {name}", "within")
        texts.append(
            f"Haplotypes {subject} have a geometric mean age of {_age(summary, row(shared, name))}, and are "
            f"younger than those {word} {others}."
        )
    return texts


def _classes(summary: Summary) -> list[str]:
    tests = summary.comparisons.query("question == 'class'")
    where = {"all": "", "within": " shared within a population", "between": " shared between populations"}
    texts = [
        f"Doubletons of the class {test.first}{where[test.shared]} are {abs(test.ratio - 1):.0%} "
        f"{'younger' if test.ratio < 1 else 'older'} than unannotated ones (corrected p = {p_value(test.p_corrected)})."
        for test in tests[tests["supported"]].itertuples()
    ]
    if tests.empty:
        return ["No class has enough doubletons for their haplotypes to be compared with the unannotated ones."]
    return texts or ["Among doubletons alone, no class's haplotypes differ significantly from the unannotated ones."]


def _unshared(summary: Summary) -> list[str]:
    doubtful = summary.pairs[summary.pairs["unshared_share"] > MOSTLY_UNSHARED]
    names = [
        f"{pair_name((row.population1, row.population2)).replace('Within', 'within', 1)} ({row.unshared_share:.0%})"
        for row in doubtful.itertuples()
    ]
    if summary.record["classes"]:
        classes = summary.classes.query(f"shared == 'all' and unshared_share > {MOSTLY_UNSHARED}")
        names += [f"the class {row['class']} ({row['unshared_share']:.0%})" for _, row in classes.iterrows()]
    text = (
        f"In these groups most doubletons seem not to be IBD: {listing(names, 6)}. They are probably "
        "recurrent mutations or wrong calls, so their ages say little about history."
    )
    return [text] if names else []


def _contigs(summary: Summary) -> list[str]:
    texts, odd = [], summary.contigs[summary.contigs["outlier"]]
    if len(odd):
        named = listing(f"{row.contig} ({number(row.median)} generations)" for row in odd.itertuples())
        texts.append(f"Contigs whose median age stands out: {named}. Check their markers and their map.")
    if np.isfinite(size := summary.record["ne"]):
        texts.append(
            f"The singletons are as many as in one population of constant size {rounded(size)}. "
            "Growth and structure both raise this Ne."
            + " It is in outbred diploids: half the chromosomes."
            * (summary.record["inheritance"] != DIPLOID)
        )
    return texts
