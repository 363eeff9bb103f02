"""From opened inputs to a cohort: fill the stores, and give each contig its map and markers."""

import tempfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2age.cohort.call_rates import USUAL_CALL_RATE, fitting_call_rate
from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.haploid_calls import observed_stretches
from f2age.cohort.ingest import Ingest, Mask, first_site, read_stores
from f2age.cohort.inputs import Inputs
from f2age.cohort.options import (
    check_ancestral_alleles,
    check_phase,
    check_thresholds,
    remark_on_idle_options,
    require_declared_fields,
)
from f2age.cohort.ploidies import Ploidies, require_named_contigs
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_filters import Rules
from f2age.cohort.store import StoredContig, open_store
from f2age.cohort.stretches import Part, effective_map, labelled, reasons_to_skip, remark_on_ploidy
from f2age.cohort.suitability import has_singletons, why_unsuitable
from f2age.core.errors import InputError, listing
from f2age.core.ploidy import INHERITANCES, PSEUDOAUTOSOMAL, Stretch
from f2age.core.workers import Workers
from f2age.io.genotypes.reader import ReadOptions
from f2age.io.genotypes.replay import Replay
from f2age.io.genotypes.sex_codes import HUMAN_X, HUMAN_XY, x_codes
from f2age.io.maps import NoRecombinationError
from f2age.io.names import match_contig, require_overlap

_PLACE = r"[0-9].*:[0-9]|^(?i:chr)?(?:[XYZWM]|MT):"  # a request that is a place, though its contig is not declared


class _Read(NamedTuple):
    parts: dict[str, Part]  # by label
    passed_over: list[str]  # the names of the other contigs
    ploidies: Ploidies  # as declared, and as the calls showed
    found: dict[str, list[str]]  # as in `Stores`


def read_cohort(inputs: Inputs, work: Path, workers: Workers) -> tuple[Cohort, Remarks]:
    """Read the genotypes into stores under `work`. Stores that are there already are kept."""
    samples, remarks = sorted(inputs.samples), Remarks()
    settings = inputs.settings
    options = ReadOptions(
        workers.chunk_calls(len(inputs.genotypes[0].samples)),
        settings.min_depth,
        settings.min_quality,
        "filtered-calls" in settings.keep,
        settings.ancestral_field,
    )
    mask = Mask(inputs.include, inputs.exclude) if inputs.include or inputs.exclude else None
    require_declared_fields(options, inputs.genotypes + inputs.ends_from)
    call_rate = USUAL_CALL_RATE if settings.min_call_rate is None else settings.min_call_rate
    rules = Rules(
        settings.keep,
        settings.snps_only,
        call_rate,
        mask,
        inputs.ploidies,
        recruited=settings.recruited,
        phase=settings.phase != "ignore",
    )
    contigs_asked = None if inputs.regions is None else frozenset(inputs.regions.by_contig)
    task = Ingest([], work, samples, contigs_asked, options, rules, settings.max_gap)
    parts, remarks.passed_over, ploidies, found = _sequence(inputs, task, workers)
    read = list(dict.fromkeys(part.store.name for part in parts.values()))
    _check_names(inputs, read, remarks)
    inputs = replace(inputs, maps=inputs.maps.beside(_every_name(inputs, read + remarks.passed_over)))
    parts = _suitable(parts, inputs, remarks)
    sequences = {label: part.store for label, part in parts.items()}
    _remark_on_calls(inputs, sequences, remarks)
    remark_on_ploidy(inputs, parts, remarks)

    markers, columns = sequences, np.arange(len(samples))
    if inputs.ends_from:
        markers, columns = _second_call_set(inputs, task, ploidies, parts, found, workers)
    check_thresholds(options, found, remarks)
    if absent := [name for name, column in zip(samples, columns, strict=True) if column < 0]:
        remarks.warnings.append(
            f"{len(absent):,} samples are absent from --ends-from: {listing(absent, 4)}. Their doubletons have the "
            "status absent_sample and no age."
        )
    names = list(dict.fromkeys(store.name for store in sequences.values()))
    remarks.notes += inputs.maps.require(names)
    singletons: dict[str, bool] = {}
    for kind in INHERITANCES:
        alike = {label: part.store for label, part in parts.items() if part.stretch.inheritance == kind}
        singletons |= has_singletons(alike, settings.singleton_power)
    contigs = [
        _contig(inputs, label, part, markers[label], columns, singletons[label]) for label, part in parts.items()
    ]
    if not any(len(contig.segments) for contig in contigs):
        first = contigs[0].markers.intervals("segments")
        mapped = inputs.maps[contigs[0].name].positions
        raise InputError(
            f"No site lies within the map: contig {contigs[0].name} has sites from {first.starts[0]:,} to "
            f"{first.stops[-1] - 1:,}, and {inputs.maps.source} runs from {mapped[0]:,.0f} to {mapped[-1]:,.0f}. "
            "Check the map's build and --map-units."
        )
    check_ancestral_alleles(inputs, contigs, remarks)
    check_phase(inputs, contigs, remarks)
    remark_on_idle_options(inputs, contigs, {kind for own in found.values() for kind in own}, remarks)
    return Cohort(samples, contigs, settings.seed, pool=workers.pool, pedigree=remarks.pedigree), remarks


def _sequence(inputs: Inputs, task: Ingest, workers: Workers) -> _Read:
    """The contigs that are asked for."""
    if named := _contigs_of_requests(inputs):
        read = _read(inputs, replace(task, contigs=named), "requested", workers)
        skipped, is_stream = reasons_to_skip(inputs, read.parts), any(reader.is_stream for reader in inputs.genotypes)
        usable = (part.store for label, part in read.parts.items() if label not in skipped)
        if any(one.facts["shared_doubletons"] or task.rules.recruited for one in usable) or (read.parts and is_stream):
            return read
        if is_stream:
            raise InputError(
                f"--variants names contig {listing(named)}, for which the genotypes have no records. They have "
                f"{listing(read.passed_over, 30)}."
            )
    # Where the named contigs have nothing to date, the others are read so that each request still gets its row.
    return _read(inputs, task, "sequence", workers)


def _read(inputs: Inputs, task: Ingest, kind: str, workers: Workers) -> _Read:
    """Only a whole contig tells haploid samples from stray calls, or poor sites from the usual lack of calls.

    One that proves to have haploids is read again, and so is one that needs a lower call rate.
    """
    settings, ploidies, firsts = inputs.settings, inputs.ploidies, _checked_firsts(inputs, task)
    observes, adapts = settings.ploidy is None and not inputs.diploid_model, settings.min_call_rate is None
    with tempfile.TemporaryDirectory(prefix="partial-", dir=task.folder) as copies:
        twice = observes or adapts
        readers = [Replay(one, Path(copies)) if one.is_stream and twice else one for one in inputs.genotypes]
        stored, passed_over, found = read_stores(task, kind, readers, firsts, workers)

        def read_again(names: Collection[str], rules: Rules, why: str) -> None:
            again, folders = replace(task, contigs=frozenset(names), rules=rules), {stored[n][0].folder for n in names}
            sources = {label for folder in folders for label in open_store(folder)[1]["sources"]}
            own = [one for one in readers if one.label in sources]
            new = read_stores(again, f"{kind}-{why}", own, [first_site(one, again) for one in own], workers).contigs
            stored.update({name: new[name] for name in names})

        seen = {name: observed_stretches(own[0], ploidies, settings.female_map) for name, own in stored.items()}
        if observed := {name: own for name, own in seen.items() if own and observes}:
            ploidies = ploidies.changed(observed)
            read_again(observed, replace(task.rules, ploidies=ploidies), "haploid")
        numbered = {name: stored[name][0]["marker_positions"] for name in (HUMAN_X, HUMAN_XY) if name in stored}
        if x_codes({name: own for name, own in numbered.items() if len(own)}):  # as in the VCFs of PLINK 1
            ploidies = ploidies.changed({HUMAN_XY: [Stretch(PSEUDOAUTOSOMAL, source="PLINK's codes")]})
        rates = {(one.name, one.stretch): fitting_call_rate(one) for own in stored.values() for one in own if adapts}
        if lower := {key: rate for key, rate in rates.items() if rate < USUAL_CALL_RATE}:
            rules = replace(task.rules, ploidies=ploidies, lower_call_rates=lower)
            read_again({name for name, _ in lower}, rules, "call-rate")
    return _Read(labelled(stored, ploidies), passed_over, ploidies, found)


def _contigs_of_requests(inputs: Inputs) -> frozenset[str]:
    """The contigs that --variants names within --region, or none if a request may be an ID, which can be anywhere."""
    if inputs.requests is None:
        return frozenset()
    declared = {name for reader in inputs.genotypes for name in (*reader.contigs, *(reader.all_contigs() or ()))}
    requests = inputs.requests
    texts = requests[requests["id"] != ""]  # such as 20:1234, but also rs123 and AX-1234
    unknown = texts["contig"].isin([name for name in texts["contig"].unique() if not match_contig(name, declared)])
    if not texts["id"][unknown].str.contains(_PLACE).all():
        return frozenset()
    return frozenset(name for name in requests["contig"].unique() if inputs.regions is None or name in inputs.regions)


def _checked_firsts(inputs: Inputs, task: Ingest) -> list[tuple[str, int] | None]:
    """Each file's first site, after refusing what they, the headers and the indexes show to be wrong."""
    firsts = [first_site(reader, task) for reader in inputs.genotypes]
    listed = [reader.all_contigs() for reader in inputs.genotypes]
    if all(listed):
        known = list(dict.fromkeys(name for own in listed for name in own or ()))
        _require_regions(inputs, known)
        require_named_contigs(inputs.settings, inputs.ploidies, _every_name(inputs, known))
        for mask in filter(None, (inputs.include, inputs.exclude)):
            require_overlap(known, mask.by_contig, mask.source)
    named = [name for own in listed for name in own or ()] if task.contigs else []
    wanted = list(filter(task.wanted, dict.fromkeys([first[0] for first in firsts if first] + named)))
    mapped = [name for name in wanted if inputs.maps.key(name) is not None]
    if not mapped:
        inputs.maps.require(wanted)
    for name in mapped:
        with suppress(*[NoRecombinationError] * (len(inputs.maps.builders) > 1)):  # The others may go on without it.
            inputs.maps[name]
    return firsts


def _every_name(inputs: Inputs, known: Sequence[str]) -> list[str]:
    """With those that are only declared, so that the runs of single chromosomes can share their options."""
    return [*known, *(name for reader in inputs.genotypes for name in reader.contigs)]


def _require_regions(inputs: Inputs, known: Sequence[str]) -> None:
    names = set(known)
    if inputs.regions and not inputs.settings.region:  # A BED file may cover more contigs than the genotypes.
        require_overlap(known, inputs.regions.by_contig, inputs.regions.source)
    elif inputs.regions and (absent := [n for n in inputs.regions.by_contig if not match_contig(n, names)]):
        raise InputError(
            f"--region names contig {listing(absent)}, for which the genotypes have no records. They have "
            f"{listing(known, 30)}."
        )


def _check_names(inputs: Inputs, read: list[str], remarks: Remarks) -> None:
    known = read + remarks.passed_over
    if not known:
        raise InputError(f"{inputs.genotypes[0].label} has no records. Check that this is the right file.")
    _require_regions(inputs, known)
    require_named_contigs(inputs.settings, inputs.ploidies, _every_name(inputs, known))
    for mask in filter(None, (inputs.include, inputs.exclude)):
        remarks.notes += require_overlap(known, mask.by_contig, mask.source)
    names = set(_every_name(inputs, known))
    if inputs.regions and (absent := [one for one in inputs.regions.by_contig if not match_contig(one, names)]):
        remarks.warnings.append(
            f"The genotypes have no contig {listing(absent, 5)}, on which {Path(inputs.regions.source).name} has "
            f"intervals. They have {listing(known, 5)}."
        )


def _remark_on_calls(inputs: Inputs, contigs: dict[str, StoredContig], remarks: Remarks) -> None:
    remarks.warnings += [warning for reader in inputs.genotypes + inputs.ends_from for warning in reader.warnings]
    remarks.renamed = {old: new for reader in inputs.genotypes for old, new in reader.renamed().items()}
    if remarks.renamed:
        remarks.notes.append(
            f"PLINK's pseudoautosomal {listing(remarks.renamed)} was read as part of contig "
            f"{listing(dict.fromkeys(remarks.renamed.values()))}."
        )
    remarks.pedigree = inputs.pedigree()
    failed, strays = (sum(one.facts[kind] for one in contigs.values()) for kind in ("failed_calls", "stray_calls"))
    if failed:
        remarks.notes.append(f"Calls that fail FORMAT/FT are missing: {failed:,}. --keep filtered-calls uses them.")
    if halves := sum(one.facts["half_calls"] for one in contigs.values()):
        remarks.notes.append(
            f"Half calls, such as ./1, count as one copy of a minor allele and are otherwise missing: {halves:,}."
        )
    rates = {name: one.facts["min_call_rate"] for name, one in contigs.items() if inputs.settings.min_call_rate is None}
    if lowered := [f"{rate:g} on contig {name}" for name, rate in rates.items() if rate < USUAL_CALL_RATE]:
        remarks.notes.append(f"Missing calls are common, so --min-call-rate was lowered to {listing(lowered, 3)}.")
    if strays:
        remarks.warnings.append(
            f"Stray calls that are not diploid (haploid, or of higher ploidy) are missing: {strays:,}, on contig "
            f"{listing(name for name, one in contigs.items() if one.facts['stray_calls'])}."
        )


def _suitable(parts: dict[str, Part], inputs: Inputs, remarks: Remarks) -> dict[str, Part]:
    remarks.skipped = reasons_to_skip(inputs, parts)
    if remarks.skipped:
        name = next((one for one in remarks.skipped if parts[one].store.name == one), next(iter(remarks.skipped)))
        why = f"{name}, {remarks.skipped[name]}"
        if len(remarks.skipped) == len(parts):
            raise InputError(f"{inputs.genotypes[0].label} has no contig that can be used. On contig {why}")
        remarks.warnings.append(f"Skipped contig {listing(remarks.skipped)}. On {why}")
    return {label: part for label, part in parts.items() if label not in remarks.skipped}


def _second_call_set(
    inputs: Inputs,
    task: Ingest,
    ploidies: Ploidies,
    parts: dict[str, Part],
    found: dict[str, list[str]],
    workers: Workers,
) -> tuple[dict[str, StoredContig], np.ndarray]:
    """The markers of each stretch, and each sample's column among them or -1. Ploidy is that of the sequence.

    What these files hold is added to `found`.
    """
    sources, label = inputs.ends_from, inputs.ends_from[0].label
    present = sorted(set(sources[0].samples) & set(task.samples))
    ploidies = ploidies.of_samples(np.flatnonzero(np.isin(task.samples, present)))
    task_of_markers = replace(
        task,
        samples=present,
        contigs=frozenset(part.store.name for part in parts.values()),
        options=replace(task.options, ancestral_field=None),
        rules=replace(task.rules, ploidies=ploidies),
    )
    firsts = [first_site(source, task_of_markers) for source in sources]
    stored, others, in_markers = read_stores(task_of_markers, "markers", sources, firsts, workers)
    found |= in_markers
    markers = {
        name: one
        for name, part in parts.items()
        for one in stored.get(match_contig(part.store.name, stored) or "", ())
        if one.stretch == part.store.stretch
    }
    if lacking := [name for name in parts if name not in markers]:
        raise InputError(
            f"--ends-from has no records on contig {listing(lacking)}; {label} has "
            f"{listing([*stored, *others]) or 'none'}. Add a file for it, or choose the other contigs with --region, "
            "or leave it out with --exclude."
        )
    for name, contig in markers.items():
        if reason := why_unsuitable(contig, ploidies[contig.name][contig.stretch], present, task.rules.recruited):
            raise InputError(f"--ends-from cannot be used on contig {name}: {reason}")
    place = {name: column for column, name in enumerate(present)}
    return markers, np.array([place.get(name, -1) for name in task.samples])


def _contig(
    inputs: Inputs, label: str, part: Part, markers: StoredContig, columns: np.ndarray, singletons: bool
) -> Contig:
    """The end of the map is treated as an end of the contig."""
    sequence, whole = part.store, effective_map(inputs, part)
    segments, callable_ = markers.intervals("segments"), sequence.intervals("callable")
    extent = segments | sequence.intervals("segments")
    first, last = np.clip([extent.starts[0], extent.stops[-1] - 1], whole.positions[0], whole.positions[-1])
    own, span = whole.between(int(first), int(last)), whole.span
    within = segments & span, callable_ & span
    return Contig(sequence.name, sequence, markers, columns, own, span, *within, singletons, label, part.stretch)
