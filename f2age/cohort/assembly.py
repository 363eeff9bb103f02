"""From opened inputs to a cohort: fill the stores, and give each contig its map and markers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.ingest import Ingest, Mask, columns_of, first_site, read_stores
from f2age.cohort.inputs import Inputs
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_filters import Rules
from f2age.cohort.store import StoredContig
from f2age.cohort.suitability import has_singletons, why_unsuitable
from f2age.core.errors import InputError, listing
from f2age.core.files import digest
from f2age.core.workers import Workers
from f2age.io.genotypes.reader import ReadOptions
from f2age.io.names import match_contig, require_overlap

_PLACE = r"[0-9].*:[0-9]|^(?i:chr)?(?:[XYZWM]|MT):"  # a request that is a place, though its contig is not declared


def read_cohort(inputs: Inputs, work: Path, workers: Workers) -> tuple[Cohort, Remarks]:
    """Read the genotypes once, into stores under `work`. Stores that are there already are kept."""
    samples, remarks = sorted(inputs.samples), Remarks()
    settings = inputs.settings
    options = ReadOptions(
        workers.chunk_calls,
        settings.min_depth,
        settings.min_quality,
        "filtered-calls" in settings.keep,
        settings.ancestral_field,
    )
    mask = Mask(inputs.include, inputs.exclude) if inputs.include or inputs.exclude else None
    rules = Rules(settings.keep, settings.snps_only, settings.min_call_rate, mask)
    contigs_asked = None if inputs.regions is None else frozenset(inputs.regions.by_contig)
    task = Ingest([], work, samples, contigs_asked, options, rules, settings.max_gap)
    stored, remarks.passed_over = _sequence(inputs, task, workers)
    _check_names(inputs, list(stored), remarks)
    sequences = _suitable(stored, samples, inputs, remarks)
    _remark_on_calls(inputs, sequences, remarks)

    markers, columns = sequences, np.arange(len(samples))
    if inputs.ends_from:
        markers, columns = _second_call_set(inputs, task, sequences, workers)
    if absent := [name for name, column in zip(samples, columns, strict=True) if column < 0]:
        remarks.warnings.append(
            f"{len(absent):,} samples are absent from --ends-from: {listing(absent, 4)}. Their doubletons have the "
            "status absent_sample and no age."
        )
    inputs.maps.require(list(sequences))
    if inputs.maps.constant is None and "" not in inputs.maps.builders:
        remarks.notes += require_overlap(sequences, inputs.maps.builders, inputs.maps.source)
    singletons = has_singletons(sequences, settings.singleton_power)
    contigs = [
        _contig(inputs, sequence, markers[name], columns, singletons[name]) for name, sequence in sequences.items()
    ]
    if not any(len(contig.segments) for contig in contigs):
        first = contigs[0].markers.intervals("segments")
        mapped = inputs.maps[contigs[0].name].positions
        raise InputError(
            f"No site lies within the map: contig {contigs[0].name} has sites from {first.starts[0]:,} to "
            f"{first.stops[-1] - 1:,}, and {inputs.maps.source} runs from {mapped[0]:,.0f} to {mapped[-1]:,.0f}. "
            "Check the map's build and --map-units."
        )
    return Cohort(samples, contigs, settings.seed, digest(samples), workers.pool), remarks


def _sequence(inputs: Inputs, task: Ingest, workers: Workers) -> tuple[dict[str, StoredContig], list[str]]:
    """The contigs that are asked for, and the names of the others."""
    readers = inputs.genotypes
    if named := _contigs_of_requests(inputs):
        narrowed = replace(task, contigs=named)
        stored, passed_over = read_stores(narrowed, "requested", readers, _checked_firsts(inputs, narrowed), workers)
        sexes = _sexes(inputs)
        usable = (one for one in stored.values() if not why_unsuitable(one, task.samples, sexes))
        is_stream = any(reader.is_stream for reader in readers)
        if any(one.facts["shared_doubletons"] for one in usable) or (stored and is_stream):
            return stored, passed_over
        if is_stream:
            raise InputError(
                f"--variants names contig {listing(named)}, for which the genotypes have no records. They have "
                f"{listing(passed_over, 30)}."
            )
    # Where the named contigs have nothing to date, the others are read so that each request still gets its row.
    return read_stores(task, "sequence", readers, _checked_firsts(inputs, task), workers)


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


def _sexes(inputs: Inputs) -> np.ndarray | None:
    """In the order of the sorted samples, from the first file that gives them."""
    reader = next((one for one in inputs.genotypes if one.sexes is not None), None)
    return None if reader is None or reader.sexes is None else reader.sexes[columns_of(reader, sorted(inputs.samples))]


def _checked_firsts(inputs: Inputs, task: Ingest) -> list[tuple[str, int] | None]:
    """Each file's first site, after refusing what they, the headers and the indexes show to be wrong."""
    firsts = [first_site(reader, task) for reader in inputs.genotypes]
    listed = [reader.all_contigs() for reader in inputs.genotypes]
    if all(listed):
        known = list(dict.fromkeys(name for own in listed for name in own or ()))
        _require_regions(inputs, known)
        for mask in filter(None, (inputs.include, inputs.exclude)):
            require_overlap(known, mask.by_contig, mask.source)
    named = [name for own in listed for name in own or ()] if task.contigs else []
    wanted = list(filter(task.wanted, dict.fromkeys([first[0] for first in firsts if first] + named)))
    mapped = [name for name in wanted if "" in inputs.maps.builders or match_contig(name, inputs.maps.builders)]
    if not mapped:
        inputs.maps.require(wanted)
    for name in mapped:
        inputs.maps[name]
    return firsts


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
    for mask in filter(None, (inputs.include, inputs.exclude)):
        remarks.notes += require_overlap(known, mask.by_contig, mask.source)


def _remark_on_calls(inputs: Inputs, contigs: dict[str, StoredContig], remarks: Remarks) -> None:
    remarks.warnings += [warning for reader in inputs.genotypes + inputs.ends_from for warning in reader.warnings]
    failed, strays = (sum(one.facts[kind] for one in contigs.values()) for kind in ("failed_calls", "stray_calls"))
    if failed:
        remarks.notes.append(f"Calls that fail FORMAT/FT are missing: {failed:,}. --keep filtered-calls uses them.")
    if strays:
        remarks.warnings.append(
            f"Stray calls that are not diploid (haploid, or of higher ploidy) are missing: {strays:,}, on contig "
            f"{listing(name for name, one in contigs.items() if one.facts['stray_calls'])}."
        )


def _suitable(
    stored: dict[str, StoredContig], samples: Sequence[str], inputs: Inputs, remarks: Remarks
) -> dict[str, StoredContig]:
    sexes = _sexes(inputs)
    reasons = {name: why_unsuitable(contig, samples, sexes) for name, contig in stored.items()}
    remarks.skipped = {name: reason for name, reason in reasons.items() if reason}
    if len(remarks.skipped) == len(stored):
        name, reason = next(iter(remarks.skipped.items()))
        raise InputError(f"{inputs.genotypes[0].label} has no contig that can be used. On contig {name}, {reason}")
    if remarks.skipped:
        name, reason = next(iter(remarks.skipped.items()))
        remarks.warnings.append(f"Skipped contig {listing(remarks.skipped)}. On {name}, {reason}")
    return {name: contig for name, contig in stored.items() if name not in remarks.skipped}


def _second_call_set(
    inputs: Inputs, task: Ingest, sequences: dict[str, StoredContig], workers: Workers
) -> tuple[dict[str, StoredContig], np.ndarray]:
    """The markers of each contig, and each sample's column among them or -1."""
    sources, label = inputs.ends_from, inputs.ends_from[0].label
    present = sorted(set(sources[0].samples) & set(task.samples))
    options = replace(task.options, ancestral_field=None)
    task_of_markers = replace(task, samples=present, contigs=frozenset(sequences), options=options)
    firsts = [first_site(source, task_of_markers) for source in sources]
    stored, others = read_stores(task_of_markers, "markers", sources, firsts, workers)
    matches = dict(zip(sequences, map(partial(match_contig, known=stored), sequences), strict=True))
    if lacking := [name for name, match in matches.items() if match is None]:
        raise InputError(
            f"--ends-from has no records on contig {listing(lacking)}; {label} has "
            f"{listing([*stored, *others]) or 'none'}. Add a file for it, or choose the other contigs with --region."
        )
    markers = {name: stored[str(match)] for name, match in matches.items()}
    for name, contig in markers.items():
        if reason := why_unsuitable(contig, present):
            raise InputError(f"--ends-from cannot be used on contig {name}: {reason}")
    place = {name: column for column, name in enumerate(present)}
    return markers, np.array([place.get(name, -1) for name in task.samples])


def _contig(
    inputs: Inputs, sequence: StoredContig, markers: StoredContig, columns: np.ndarray, singletons: bool
) -> Contig:
    """The end of the map is treated as an end of the contig."""
    whole = inputs.maps[sequence.name]
    segments, callable_ = markers.intervals("segments"), sequence.intervals("callable")
    extent = segments | sequence.intervals("segments")
    first, last = np.clip([extent.starts[0], extent.stops[-1] - 1], whole.positions[0], whole.positions[-1])
    part, span = whole.between(int(first), int(last)), whole.span
    return Contig(sequence.name, sequence, markers, columns, part, span, segments & span, callable_ & span, singletons)
