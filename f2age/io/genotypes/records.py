"""What the parsers of VCF lines and BCF records share.

Each makes two passes. The first finds where the parts of each site lie in the bytes. The second reads GT, any
field that decides whether a call counts, the phase sets, and a sample of the depths. No other FORMAT field is read.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.kernels import kernel
from f2age.io.genotypes.chunk import MISSING, GenotypeChunk, site_table
from f2age.io.genotypes.depth import is_sampled, mean_depths
from f2age.io.genotypes.reader import PHASE_SET_FIELDS, THRESHOLD_FIELDS, ReadOptions

CONTIG, ID, REF, ALT, INFO = range(5)  # labels
FIELDS = ("GT", "DP", "GQ", "FT", "PS", "PID", "AD", "LAD")
GT, DP, GQ, FT, PS, PID = range(6)

LAYOUT = np.dtype(
    [
        ("record", np.int64),  # its number within the bytes
        ("position", np.int64),
        ("label_starts", np.int64, 5),
        ("label_stops", np.int64, 5),
        ("contig", np.int64),  # its number, in a BCF
        ("allele", np.int64),  # which ALT allele this site is, from 1
        ("alts", np.int64),  # how many the record has
        ("fields", np.int64, len(FIELDS)),  # where each is, or -1: its number within a VCF's call, or its byte in a BCF
        ("depth", np.int64),  # the same for the field that gives the depth, where that is sampled
        ("calls_start", np.int64),
        ("calls_stop", np.int64),
        ("passed", np.bool_),
    ],
    align=True,
)


class BadRecord(Exception):
    """Its arguments are the record's number within the bytes, its contig and position, and what is wrong with it."""


class SecondPass(NamedTuple):
    """A format's own steps, each on some rows of the layout."""

    calls: Callable[[np.ndarray, np.ndarray], None]  # fills their dosages
    contigs_and_ancestral: Callable[[np.ndarray, pa.Array, pa.Array], tuple[Any, Any]]  # given CONTIG and INFO
    phase_sets: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # given the bytes, rows and dosages
    depths: Callable[[np.ndarray, np.ndarray, int], np.ndarray]  # given the bytes, rows and number of samples


def needed_fields(options: ReadOptions) -> list[str | None]:
    """FIELDS, with None for each that the options do not need."""
    needed = {"GT", *(field for name in options.thresholds() for field in THRESHOLD_FIELDS[name])}
    needed.update(PHASE_SET_FIELDS if options.phase else ())
    needed.update(() if options.depth_columns is None else THRESHOLD_FIELDS["min_depth"])
    return [name if name in needed or (name == "FT" and not options.keep_failed_calls) else None for name in FIELDS]


def least_values(options: ReadOptions) -> np.ndarray:
    """The thresholds, at the places DP and GQ."""
    return np.array([0, options.min_depth or 0, options.min_quality or 0], float)


def _thresholds_found(layout: np.ndarray) -> frozenset[str]:
    found = [(layout["fields"][:, role] >= 0).any() for role in (DP, GQ)]
    return frozenset(name for name, some in zip(THRESHOLD_FIELDS, found, strict=True) if some)


def find_layout(
    find: Callable[[np.ndarray], tuple[int, int, int]], guess: int, options: ReadOptions
) -> tuple[np.ndarray, int, int]:
    """Call a first pass, and again if it finds more sites than there was room for.

    `find` returns the number of sites before the first bad record, that record's fault or 0, and its number.
    Where a record lacks DP or PS, the field that stands in for it takes its place.
    """
    layout = np.zeros(guess, LAYOUT)
    count, fault, record = find(layout)
    if count > guess:
        return find_layout(find, count, options)
    layout = layout[:count]
    fields = layout["fields"]
    for role, names in (DP, THRESHOLD_FIELDS["min_depth"]), (PS, PHASE_SET_FIELDS):
        for name in names[1:]:
            np.copyto(fields[:, role], fields[:, FIELDS.index(name)], where=fields[:, role] < 0)
    layout["depth"] = np.where(is_sampled(layout["position"]) & (fields[:, GT] >= 0), fields[:, DP], -1)
    if not options.min_depth:
        fields[:, DP] = -1
    return layout, fault, record


def site_chunks(
    data: np.ndarray, layout: np.ndarray, num_samples: int, options: ReadOptions, passes: SecondPass
) -> Iterator[GenotypeChunk]:
    """The sites that a first pass found."""
    step = options.chunk_sites(num_samples)
    for start in range(0, len(layout), step):
        part, depth = layout[start : start + step], {}
        passes.calls(part, dosages := np.empty((len(part), num_samples), np.int8))
        contig, id_, ref, alt, info = _labels(data, part)
        columns = {"id": id_, "ref": ref, "alt": alt, "passed": part["passed"], "genotyped": part["fields"][:, GT] >= 0}
        columns["contig"], columns["ancestral"] = passes.contigs_and_ancestral(part, contig, info)
        sets = passes.phase_sets(data, part, dosages) if (part["fields"][:, PS] >= 0).any() else None
        if options.depth_columns is not None and len(rows := np.flatnonzero(part["depth"] >= 0)):
            reads = passes.depths(data, part[rows], num_samples)
            depth["depth"] = mean_depths(reads, rows, dosages, options.depth_columns)
        yield GenotypeChunk(site_table(part["position"], **columns, **depth), dosages, _thresholds_found(part), sets)


def _labels(data: np.ndarray, layout: np.ndarray) -> list[pa.Array]:
    """The sites' texts, in the order CONTIG, ID, REF, ALT, INFO. An empty one is '.'."""
    text = _joined_labels(data, layout).tobytes().decode(errors="replace")
    cells = pc.split_pattern(pa.array([text], pa.string()), "\0").flatten()
    return [cells.slice(label * len(layout), len(layout)) for label in range(INFO + 1)]


@kernel
def apply_threshold(values: np.ndarray, least: float, dosages: np.ndarray) -> None:
    for sample in range(len(dosages)):
        dosages[sample] = dosages[sample] if values[sample] >= least else np.int8(MISSING)


@kernel
def _joined_labels(data: np.ndarray, layout: np.ndarray) -> np.ndarray:
    """The labels, column after column, each followed by a zero. BCF pads texts with zeros."""
    size = 0
    for site in layout:
        for label in range(INFO + 1):
            size += site.label_stops[label] - site.label_starts[label] + 2
    joined, filled = np.zeros(size, np.uint8), 0
    for label in range(INFO + 1):
        for site in layout:
            began = filled
            for at in range(site.label_starts[label], site.label_stops[label]):
                if data[at] == 0:
                    break
                joined[filled] = data[at]
                filled += 1
            if filled == began:
                joined[filled] = ord(".")
                filled += 1
            filled += 1
    return joined[:filled]
