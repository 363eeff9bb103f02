"""Samples whose calls do not fit the ploidy that they were given."""

import numpy as np

from f2age.analysis.checks.finding import Finding
from f2age.analysis.checks.run_data import RunData
from f2age.core.errors import counted, listing
from f2age.core.ploidy import SEX_LINKED
from f2age.results.contigs import ploidies

_MANY_HETEROZYGOTES = 0.25  # of the sites at which a haploid has a minor allele. An outbred diploid has three quarters.
_LEAST_HETEROZYGOTES = 20
_FEW_HETEROZYGOTES, _LEAST_HOMOZYGOTES, _LEAST_CM = 0.05, 200, 10  # Less could be one run of homozygosity.


def _calls(data: RunData, ploidy: int, kinds: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's heterozygous calls and other minor alleles, where it has this ploidy."""
    totals = np.zeros((2, len(data.samples)), np.int64)
    for row in data.every_contig[data.every_contig["inheritance"].isin(kinds)].itertuples():
        totals += np.array([row.heterozygous, row.minor_homozygous]) * (
            ploidies(row.haploids, totals.shape[1]) == ploidy
        )
    return totals[0], totals[1]


def heterozygous_haploids(data: RunData) -> Finding:
    kinds = list(data.every_contig["inheritance"][data.every_contig["haploids"].map(len) > 0].unique())
    if not kinds:
        return Finding("No sample was read as haploid.", {"samples": []})
    heterozygous, others = _calls(data, 1, kinds)
    table = data.samples.assign(share=heterozygous / np.maximum(heterozygous + others, 1))
    many = table[(table["share"] > _MANY_HETEROZYGOTES) & (heterozygous >= _LEAST_HETEROZYGOTES)]
    many = many.sort_values("share", ascending=False, kind="stable")
    values = {"calls": int(heterozygous.sum()), "samples": many["sample"].tolist()}
    text = f"{counted(values['calls'], 'heterozygous call')} of haploid samples counted as missing"
    if many.empty:
        return Finding(f"{text}.", values)
    named = listing((f"{row.sample} ({row.share:.0%})" for row in many.itertuples()), 5)
    causes = "Check their sex" if data.record.settings.get("ploidy") != 1 and SEX_LINKED in kinds else "Check them"
    return Finding(
        f"Many heterozygotes in {counted(len(many), 'sample')} read as haploid, as a share of their minor alleles: "
        f"{named}. A recent outcross, a mixed sample or a diploid does this. Such calls count as missing, which makes "
        f"those samples' haplotypes look long. {causes}, or leave them out with --samples.",
        values,
        True,
        values["samples"],
    )


def homozygous_diploids(data: RunData) -> Finding:
    """On a sex chromosome, where a sample of the other sex would look so."""
    contigs = data.every_contig[data.every_contig["inheritance"] == SEX_LINKED]
    heterozygous, homozygous = _calls(data, 2, [SEX_LINKED])
    odd = (homozygous >= _LEAST_HOMOZYGOTES) & (heterozygous <= _FEW_HETEROZYGOTES * homozygous)
    names = data.samples["sample"][odd & (contigs["length_cm"].sum() >= _LEAST_CM)].tolist()
    if not names:
        return Finding("No sample that was read as diploid on a sex chromosome looks haploid there.", {"samples": []})
    return Finding(
        f"Almost no heterozygotes on contig {listing(contigs['contig'], 3)} in {counted(len(names), 'sample')} read as "
        f"diploid: {listing(names, 5)}. They look haploid there. Correct their sex in --sex, or leave them out with "
        "--samples.",
        {"samples": names},
        True,
        names,
    )
