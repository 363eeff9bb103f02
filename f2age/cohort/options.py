"""Options that had nothing to act on.

One that the results would be mistaken for having obeyed is refused. One that suggests a slip is a warning, and one
that the data merely had no use for is a note.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.inputs import Inputs
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_filters import USED
from f2age.cohort.sites import minor_alleles
from f2age.cohort.store import site_batches
from f2age.core.errors import InputError, listing
from f2age.core.ploidy import DIPLOID, SEX_LINKED
from f2age.core.settings import as_list, flag
from f2age.io.genotypes.reader import THRESHOLD_FIELDS, GenotypeReader, ReadOptions
from f2age.io.names import match_contig


def require_declared_fields(options: ReadOptions, readers: Sequence[GenotypeReader]) -> None:
    """Before reading, for formats that declare every field."""
    for name in options.thresholds():
        if not any(one.has_undeclared_fields or one.format_fields & set(THRESHOLD_FIELDS[name]) for one in readers):
            raise _no_field(name, [one.label for one in readers])


def check_thresholds(options: ReadOptions, found: Mapping[str, Collection[str]], remarks: Remarks) -> None:
    """`found` has the thresholds that each file had a field for."""
    for name in options.thresholds():
        lacking = [label for label, own in found.items() if name not in own]
        if len(lacking) == len(found):
            raise _no_field(name, lacking)
        if lacking:
            remarks.warnings.append(f"{flag(name)} changed nothing in {_without(name, lacking)}.")


def _no_field(name: str, labels: Sequence[str]) -> InputError:
    return InputError(
        f"{flag(name)} cannot filter the calls in {_without(name, labels)}. Give a VCF, BCF or Zarr store that has "
        "it, or leave the option out."
    )


def _without(name: str, labels: Sequence[str]) -> str:
    return f"{listing(labels, 3)}, where no record has the FORMAT field {' or '.join(THRESHOLD_FIELDS[name])}"


def check_ancestral_alleles(inputs: Inputs, contigs: Sequence[Contig], remarks: Remarks) -> None:
    if not (name := inputs.settings.ancestral_field):
        return
    used, known, example = 0, 0, ""
    for _, sites in site_batches(contig.sequence for contig in contigs):
        sites = sites.filter(sites["fate"].to_numpy() == USED)
        used, known = used + len(sites), known + int(np.count_nonzero(minor_alleles(sites)[1]))
        example = example or next(filter(None, sites["ancestral"].unique().to_pylist()), "")
    if not known:
        seen = f"its values are such as {example[:20]!r}" if example else "it has no text in any record"
        raise InputError(
            f"--ancestral-field {name} gives REF or ALT at no site of {inputs.genotypes[0].label}: {seen}. Name a "
            "field that spells the ancestral allele, or leave the option out."
        )
    remarks.notes.append(f"--ancestral-field {name} gives the ancestral allele of {known:,} of {used:,} sites.")


def check_phase(inputs: Inputs, contigs: Sequence[Contig], remarks: Remarks) -> None:
    """Haploids and homozygotes have no phase to lack."""
    if inputs.settings.phase != "exact":
        return
    lacking = [one.label for one in contigs if not _has_phase(one) and _has_heterozygotes(one)]
    if lacking and not any(map(_has_phase, contigs)):
        raise InputError(
            f"--phase exact vouches for the phase in {listing([one.label for one in inputs.genotypes], 3)}, where no "
            "heterozygote is phased. Give genotypes with phase, such as 0|1 in a VCF, or leave the option out."
        )
    if lacking:
        remarks.warnings.append(
            f"--phase exact changed nothing on contig {listing(lacking, 3)}: no heterozygote is phased."
        )


def _has_phase(contig: Contig) -> bool:
    return bool(contig.sequence.facts["phased"] or contig.markers.facts["phased"])


def _has_heterozygotes(contig: Contig) -> bool:
    return bool(contig.sequence["heterozygous"][contig.ploidy == 2].any())


def remark_on_idle_options(inputs: Inputs, contigs: Sequence[Contig], found: Collection[str], remarks: Remarks) -> None:
    """`found` has the kinds of --keep that saved a record, and "phase" if any was ignored."""
    where = f"on contig {listing(dict.fromkeys(one.name for one in contigs), 3)}"
    remarks.warnings += [f"{option} changed nothing {where}: {why}." for option, why in _slips(inputs, contigs)]
    remarks.notes += [f"{option} changed nothing {where}: {why}." for option, why in _unneeded(inputs, contigs, found)]


def _slips(inputs: Inputs, contigs: Sequence[Contig]) -> Iterator[tuple[str, str]]:
    settings, names = inputs.settings, {one.name for one in contigs}
    if settings.contig is not None and not match_contig(settings.contig, names):
        yield "--contig", "it names the contig of a map or tree sequence that has none. To choose one, give --region"
    if settings.female_map and not any(one.inheritance == SEX_LINKED for one in contigs):
        yield "--female-map", "no contig in use is an X. Name it with --x-contig"
    autosomes = {one.name for one in contigs if one.inheritance == DIPLOID}
    if any(match_contig(name, autosomes) for name in inputs.ploidies.pars.by_contig):
        yield "--par", "nobody is haploid on the contig that it names"
    if settings.singleton_power != 1 and not any(one.has_singletons for one in contigs):
        yield "--singleton-power", "the data have no singletons to count"


def _unneeded(inputs: Inputs, contigs: Sequence[Contig], found: Collection[str]) -> Iterator[tuple[str, str]]:
    settings = inputs.settings
    stores = [store for one in contigs for store in (one.sequence, one.markers)]

    def none(fate: str) -> bool:
        return not any(store.facts["sites"][fate] for store in stores)

    kept = {*found, *["monomorphic"] * (not none("monomorphic"))}
    kept |= {"filtered-calls" for one in inputs.genotypes + inputs.ends_from if "FT" in one.format_fields}
    yield from ((f"--keep {kind}", "there is nothing of that kind") for kind in settings.keep if kind not in kept)
    if settings.phase == "ignore" and "phase" not in found:
        yield "--phase ignore", "no heterozygote is phased"
    if settings.phase == "exact" and not any(_has_phase(one) or _has_heterozygotes(one) for one in contigs):
        yield "--phase exact", "there are no heterozygotes to phase"
    if settings.snps_only and none("indel"):
        yield "--snps-only", "there are no indels"
    extents = {one.name: one.sequence.intervals("segments") for one in contigs} if none("masked") else {}
    if inputs.include and extents and not any(len(own - inputs.include[name]) for name, own in extents.items()):
        yield "--include", "it covers all of the data"
    if inputs.exclude and extents and not any(len(own & inputs.exclude[name]) for name, own in extents.items()):
        yield "--exclude", "it covers none of the data"
    if settings.min_call_rate is not None and none("low_call_rate") and not any(s["missing"].any() for s in stores):
        yield "--min-call-rate", "no call is missing"
    if settings.max_gap is not None and all(store.size("segments") == 2 for store in stores):
        yield "--max-gap", "no stretch without a site is that long, so there is no gap"
    yield from ((flag(name), "it is 0") for name in (*THRESHOLD_FIELDS, "selfing") if getattr(settings, name) == 0)
    for name in ("x_contig", "z_contig"):
        if as_list(getattr(settings, name)) and not any(one.inheritance == SEX_LINKED for one in contigs):
            yield flag(name), "no sex-linked sequence is in use"
    if settings.samples is not None and len(inputs.samples) == len(inputs.genotypes[0].samples):
        yield "--samples", "it lists every sample"
    if settings.balance and inputs.populations and len(inputs.samples) == len(inputs.populations.of_sample):
        yield "--balance", "the populations are of one size already"
