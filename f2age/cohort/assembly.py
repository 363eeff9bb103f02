"""From opened inputs to a cohort: fill the stores, and give each contig its map and markers."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.ingest import Filling, fill_store
from f2age.cohort.inputs import Inputs
from f2age.cohort.remarks import Remarks
from f2age.cohort.store import StoredContig, open_store
from f2age.cohort.suitability import has_singletons, why_unsuitable
from f2age.core.errors import InputError, listing
from f2age.core.files import digest
from f2age.core.parallel import in_order
from f2age.core.progress import progress_bar
from f2age.core.workers import Workers
from f2age.io.genotypes.base import Reading, Source
from f2age.io.names import match_contig, require_overlap


def read_cohort(inputs: Inputs, work: Path, workers: Workers) -> tuple[Cohort, Remarks]:
    """Read the genotypes once, into stores under `work`. Stores that are there already are kept."""
    samples, remarks = sorted(inputs.samples), Remarks()
    firsts = [_first_site(source) for source in inputs.genotypes]
    _check_early(inputs, [first[0] for first in firsts if first])
    masks = inputs.include, inputs.exclude, inputs.regions
    settings = inputs.settings
    task = Filling([], work, samples, settings, *masks, settings.ancestral_field, workers.chunk_calls, 1)
    stored, remarks.passed_over = _fill(task, "sequence", inputs.genotypes, firsts, workers)
    _check_names(inputs, list(stored), remarks)
    sequences = _suitable(stored, samples, inputs, remarks)

    markers, columns = sequences, np.arange(len(samples))
    if inputs.ends_from:
        markers, columns = _second_call_set(inputs, replace(task, ancestral_field=None), sequences, workers)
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


def _first_site(source: Source) -> tuple[str, int] | None:
    if source.is_stream:
        return None
    with closing(source.chunks(Reading(chunk_calls=len(source.samples)))) as chunks:  # type: ignore[type-var]
        sites = next(chunks, None)
    return None if sites is None else (sites.contigs[0], int(sites.positions[0]))


def _check_early(inputs: Inputs, firsts: list[str]) -> None:
    """What can be known to be wrong from the headers and each file's first record."""
    declared = [name for source in inputs.genotypes for name in source.contigs]
    known = list(dict.fromkeys(firsts + declared))
    if all(source.contigs for source in inputs.genotypes):
        _require_regions(inputs, known)
        for mask in filter(None, (inputs.include, inputs.exclude)):
            require_overlap(known, mask.by_contig, mask.source)
    wanted = firsts if inputs.regions is None else [name for name in known if name in inputs.regions]
    mapped = [name for name in wanted if "" in inputs.maps.builders or match_contig(name, inputs.maps.builders)]
    if not mapped:
        inputs.maps.require(wanted)
    for name in mapped:
        inputs.maps[name]


def _require_regions(inputs: Inputs, known: Sequence[str]) -> None:
    if inputs.regions and not inputs.settings.region:  # A BED file may cover more contigs than the genotypes.
        require_overlap(known, inputs.regions.by_contig, inputs.regions.source)
    elif inputs.regions and (absent := [n for n in inputs.regions.by_contig if not match_contig(n, known)]):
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


def _fill(
    task: Filling, kind: str, sources: Sequence[Source], firsts: Sequence[tuple[str, int] | None], workers: Workers
) -> tuple[dict[str, StoredContig], list[str]]:
    """Files that start on the same contig are parts of it, and share a store. Others have one each."""
    groups: dict[object, list[tuple[int, Source]]] = {}
    for source, first in zip(sources, firsts, strict=True):
        groups.setdefault(first[0] if first else id(source), []).append((first[1] if first else 0, source))
    tasks = [
        replace(
            task,
            sources=[one for _, one in sorted(group, key=lambda part: part[0])],
            folder=task.folder / f"{kind}-{at}",
        )
        for at, group in enumerate(groups.values())
    ]
    with progress_bar(workers.progress, "Reading", "sites") as advance:
        if workers.cluster is not None and all(source.files for source in sources):
            list(in_order(fill_store, tasks, workers.cluster))
        else:
            for one in tasks:
                fill_store(replace(one, threads=workers.threads), advance)
    contigs: dict[str, StoredContig] = {}
    homes: dict[str, str] = {}
    passed_over: dict[str, None] = {}
    for one in tasks:
        stored, index = open_store(one.folder)
        passed_over |= dict.fromkeys(index["passed_over"])
        for contig in stored:
            if twin := match_contig(contig.name, homes):
                raise InputError(
                    f"Contig {contig.name} of {one.sources[0].label} is also in {homes[twin]}, as {twin}. Join "
                    "them under one name with bcftools concat, or give each contig in files of its own."
                )
            contigs[contig.name], homes[contig.name] = contig, one.sources[0].label
    return contigs, list(passed_over)


def _suitable(
    stored: dict[str, StoredContig], samples: Sequence[str], inputs: Inputs, remarks: Remarks
) -> dict[str, StoredContig]:
    reasons = {name: why_unsuitable(contig, samples) for name, contig in stored.items()}
    remarks.skipped = {name: reason for name, reason in reasons.items() if reason}
    if len(remarks.skipped) == len(stored):
        name, reason = next(iter(remarks.skipped.items()))
        raise InputError(f"{inputs.genotypes[0].label} has no contig that can be used. On contig {name}, {reason}")
    if remarks.skipped:
        name, reason = next(iter(remarks.skipped.items()))
        remarks.warnings.append(f"Skipped contig {listing(remarks.skipped)}. On {name}, {reason}")
    return {name: contig for name, contig in stored.items() if name not in remarks.skipped}


def _second_call_set(
    inputs: Inputs, task: Filling, sequences: dict[str, StoredContig], workers: Workers
) -> tuple[dict[str, StoredContig], np.ndarray]:
    """The markers of each contig, and each sample's column among them or -1."""
    sources, label = inputs.ends_from, inputs.ends_from[0].label
    present = sorted(set(sources[0].samples) & set(task.samples))
    firsts = list(map(_first_site, sources))
    stored, _ = _fill(replace(task, samples=present), "markers", sources, firsts, workers)
    matches = dict(zip(sequences, map(partial(match_contig, known=stored), sequences), strict=True))
    if lacking := [name for name, match in matches.items() if match is None]:
        raise InputError(
            f"--ends-from has no records on contig {listing(lacking)}; {label} has {listing(stored) or 'none'}. "
            "Add a file for it, or choose the other contigs with --region."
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
