"""A `Portrait` for each contig that the haplotype model fits alone, and one for the others together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.site_evidence import SiteEvidence, site_evidence
from f2age.cohort.variants import VariantBatch
from f2age.core.parallel import in_order
from f2age.models.alleles.pilot import judged_phase, with_pilot
from f2age.models.alleles.portrait import Ground, Portrait, sketch
from f2age.models.base import Fit


@dataclass(frozen=True)
class Setting:
    """All that dating a contig's alleles needs."""

    ground: Ground
    portrait: Portrait
    weights: str | None


def portray(
    cohort: Cohort,
    fit: Fit,
    mutation_rate: float,
    phase: str,
    weights: str | None,
    evidence: Callable[[VariantBatch], SiteEvidence] | None = None,
) -> dict[str, Setting]:
    """By contig's label. `fit` is the haplotype model's.

    Training gives its own `evidence`, and keeps even worthless phase.
    """
    grounds = {one: Ground(one, fit.parameters[one.label]) for one in cohort.contigs}

    def portrait(contigs: Sequence[Contig], phase: str = phase) -> Portrait:
        own = [grounds[one] for one in contigs]
        found = with_pilot(sketch(own, mutation_rate, phase), own, evidence or site_evidence)
        deserved = phase if evidence else judged_phase(found, contigs, phase)
        return found if deserved == phase else portrait(contigs, deserved)

    groups: list[tuple[list[Contig], list[Contig]]] = []  # the contigs that get one, and those it is made from
    for contigs in _same_chromosomes(cohort):
        pooled = [one for one in contigs if fit.record[one.label]["source"] == "pooled"]
        groups += [([one], [one]) for one in sorted(set(contigs) - set(pooled), key=lambda one: one.label)]
        groups += [(pooled, list(dict.fromkeys([*pooled, *contigs])))] * bool(pooled)
    portraits = in_order(portrait, [sitters for _, sitters in groups], cohort.pool)
    found = {one: own for (contigs, _), own in zip(groups, portraits, strict=True) for one in contigs}
    return {one.label: Setting(grounds[one], found[one], weights) for one in cohort.contigs}


def _same_chromosomes(cohort: Cohort) -> list[list[Contig]]:
    """The sets of contigs whose spectra can be added, each in the order of their labels."""
    sets: dict[tuple[str, int], list[Contig]] = {}
    for contig in sorted(cohort.contigs, key=lambda one: one.label):
        sets.setdefault((contig.inheritance, contig.num_chromosomes), []).append(contig)
    return list(sets.values())
