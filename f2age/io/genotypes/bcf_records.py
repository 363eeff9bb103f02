"""BCF records into sites, as section 6 of the VCF specification lays them out."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.kernels import kernel
from f2age.io.genotypes import records
from f2age.io.genotypes.chunk import (
    ALT_FIRST,
    DOSAGE,
    FAILED,
    HALF_REF,
    MISSING,
    GenotypeChunk,
    diploid_call,
    phase_set,
    unknown_allele,
)
from f2age.io.genotypes.reader import ReadOptions
from f2age.io.genotypes.records import ALT, DP, FT, GQ, GT, ID, INFO, PID, PS, REF, BadRecord, apply_threshold
from f2age.io.genotypes.vcf_header import Header

_FIXED_BYTES = 32  # two lengths, then CHROM, POS, rlen, QUAL, and the counts of INFO, alleles, samples and FORMAT
_INT8, _INT32, _FLOAT, _CHAR = 1, 3, 5, 7
_WIDTHS = np.array([0, 1, 2, 4, 8, 4, -1, 1, -1, -1, -1, -1, -1, -1, -1, -1])  # bytes in a value of each type
_PASS = int.from_bytes(b"PASS", "little")
_DAMAGED = "it is not a valid BCF record. `bcftools view` will say why."


def parse_records(encoded: bytearray, header: Header, options: ReadOptions) -> Iterator[GenotypeChunk]:
    """The sites in whole records."""
    data, least = np.frombuffer(encoded, np.uint8), records.least_values(options)
    keys = np.array([header.keys.get(name or "", -1) for name in records.needed_fields(options)])
    ancestral = header.keys.get(options.ancestral_field or "", -1)
    starts = _record_starts(data)
    find = partial(_find_sites, data, starts, len(header.samples), keys, ancestral)
    layout, is_bad, first_bad = records.find_layout(find, 64 + len(starts) * 5 // 4, options)

    def bad(record: int, problem: str) -> BadRecord:
        fixed = encoded[starts[record] + 8 : starts[record] + 16]
        contig = header.contigs.get(int.from_bytes(fixed[:4], "little"), "?")
        return BadRecord(record, f"{contig}:{int.from_bytes(fixed[4:], 'little', signed=True) + 1}", problem)

    def read_calls(part: np.ndarray, dosages: np.ndarray) -> None:
        record, allele = _read_calls(data, part, least, options.phase, dosages)
        if record >= 0:
            raise bad(record, unknown_allele(allele))

    def labelled(part: np.ndarray, _: pa.Array, alleles: pa.Array) -> tuple[pa.Array, pa.Array]:
        numbers, firsts, rows = np.unique(part["contig"], return_index=True, return_inverse=True)
        names = [header.contigs.get(number) for number in numbers.tolist()]
        if None in names:
            raise bad(part["record"][firsts[names.index(None)]], "its contig is not declared. Write the file again.")
        return pa.array(names).take(rows), pc.if_else(pc.equal(alleles, "."), "", alleles)

    passes = records.SecondPass(read_calls, labelled, _read_phase_sets, _read_depths)
    yield from records.site_chunks(data, layout, len(header.samples), options, passes)
    if is_bad:
        raise bad(first_bad, _DAMAGED)


def whole_bcf_records(encoded: bytearray) -> int:
    """How many bytes at the start are whole records."""
    return int(_record_starts(np.frombuffer(encoded, np.uint8))[-1])


def count_records(encoded: bytearray) -> int:
    return len(_record_starts(np.frombuffer(encoded, np.uint8))) - 1


@kernel
def _unsigned(data: np.ndarray, at: int, size: int) -> int:
    value = 0
    for byte in range(size):
        value |= np.int64(data[at + byte]) << (8 * byte)  # type: ignore[assignment]
    return value


@kernel
def _signed(data: np.ndarray, at: int, size: int) -> int:
    return _unsigned(data, at, size) << (64 - 8 * size) >> (64 - 8 * size)


@kernel
def _record_starts(data: np.ndarray) -> np.ndarray:
    """Where each whole record starts, and where the last of them stops."""
    starts = [0]
    while starts[-1] + 8 <= len(data):
        stop = starts[-1] + 8 + _unsigned(data, starts[-1], 4) + _unsigned(data, starts[-1] + 4, 4)
        if stop > len(data):
            break
        starts.append(stop)
    return np.array(starts)


@kernel
def _vector(data: np.ndarray, at: int, stop: int, repeats: int) -> tuple[Any, Any, int, int]:
    """The type and length of the vector at `at`, and where its values, `repeats` times over, start and stop.

    One that is not valid, or does not fit before `stop`, stops after it, and so do all that follow.
    """
    invalid = (0, 0, stop + 1, stop + 1)
    if at >= stop:
        return invalid
    kind, length, at = np.int64(data[at] & 15), np.int64(data[at] >> 4), at + 1
    if length == 15:  # The length follows, as one integer.
        if at >= stop or not 16 + _INT8 <= data[at] <= 16 + _INT32 or at + _WIDTHS[data[at] & 15] >= stop:
            return invalid
        length, at = np.int64(_signed(data, at + 1, _WIDTHS[data[at] & 15])), at + 1 + _WIDTHS[data[at] & 15]
    end = at + repeats * length * _WIDTHS[kind]
    return (kind, length, at, end) if _WIDTHS[kind] >= 0 and length >= 0 and end <= stop else invalid


@kernel
def _key(data: np.ndarray, at: int, stop: int) -> tuple[int, int]:
    """The number that names a field, and where it ends."""
    kind, length, start, end = _vector(data, at, stop, 1)
    if length != 1 or not _INT8 <= kind <= _INT32:
        return -2, stop + 1
    return _unsigned(data, start, _WIDTHS[kind]), end


@kernel
def _find_sites(
    data: np.ndarray, starts: np.ndarray, samples: int, keys: np.ndarray, ancestral: int, layout: np.ndarray
) -> tuple[int, int, int]:
    """The first pass, for `find_layout`.

    `keys` number FIELDS, and `ancestral` an INFO field. One that is not needed is -1.
    """
    count = 0
    fields = np.empty(len(keys), np.int64)
    for record in range(len(starts) - 1):
        start, stop = starts[record], starts[record + 1]
        calls = start + 8 + _unsigned(data, start, 4)
        if calls < start + _FIXED_BYTES:
            return count, 1, record
        alts, formats = _unsigned(data, start + 26, 2) - 1, data[start + 31]
        position = (_unsigned(data, start + 12, 4) + 1) % 2**32
        valid = alts >= 0 and (formats == 0 or _unsigned(data, start + 28, 3) == samples)

        kind, _, id_start, id_stop = _vector(data, start + _FIXED_BYTES, calls, 1)
        kind, _, ref_start, ref_stop = _vector(data, id_stop, calls, 1)
        at, valid = ref_stop, valid and kind == _CHAR
        for _ in range(alts):
            kind, _, _, at = _vector(data, at, calls, 1)
            valid = valid and kind == _CHAR
        kind, filters, first, at = _vector(data, at, calls, 1)
        passed = filters == 0 or (filters == 1 and _unsigned(data, first, _WIDTHS[kind]) == 0)
        info_start = info_stop = 0
        for _ in range(_unsigned(data, start + 24, 2) if ancestral >= 0 else 0):
            key, at = _key(data, at, calls)
            kind, _, first, at = _vector(data, at, calls, 1)
            if key == ancestral and kind == _CHAR:
                info_start, info_stop = first, at
        valid = valid and at <= calls

        fields[:], at = -1, calls
        for _ in range(formats):
            key, field = _key(data, at, stop)
            kind, length, _, at = _vector(data, field, stop, samples)
            for role in range(len(keys)):
                is_set = PS <= role <= PID
                numeric = _INT8 <= kind <= _INT32 or (kind == _FLOAT and role != GT and not is_set)
                if key == keys[role] and length and (is_set or role == FT if kind == _CHAR else numeric and role != FT):
                    fields[role] = field
        if not valid or at > stop:
            return count, 1, record

        alt_start = alt_stop = ref_stop
        for allele in range(1, max(alts, 1) + 1):
            site = layout[min(count, len(layout) - 1)]
            count += 1
            if alts:
                _, _, alt_start, alt_stop = _vector(data, alt_stop, calls, 1)
            site.record, site.position, site.contig = record, position, _unsigned(data, start + 8, 4)
            site.allele, site.alts, site.passed, site.calls_stop = allele, alts, passed, stop
            site.label_starts[ID], site.label_stops[ID] = id_start, id_stop
            site.label_starts[REF], site.label_stops[REF] = ref_start, ref_stop
            site.label_starts[ALT], site.label_stops[ALT] = alt_start, alt_stop
            site.label_starts[INFO], site.label_stops[INFO] = info_start, info_stop
            for role in range(len(keys)):
                site.fields[role] = fields[role]
    return count, 0, 0


@kernel
def _read_calls(
    data: np.ndarray, layout: np.ndarray, least: np.ndarray, phase: bool, dosages: np.ndarray
) -> tuple[int, int]:
    """Fill a row of `dosages` for each site. Returns a record and an allele that it calls and lacks, or -1 and 0."""
    sums = np.empty(dosages.shape[1])
    for row in range(len(layout)):
        site, out = layout[row], dosages[row]
        if site.fields[GT] < 0:
            out[:] = MISSING
            continue
        for role in (GT, DP, GQ, FT):
            if site.fields[role] < 0:
                continue
            kind, length, start, stop = _vector(data, site.fields[role], site.calls_stop, len(out))
            values = data[start:stop]
            if role == FT:
                _apply_filter(values, length, out)
            elif role != GT:
                _sums(values, kind, length, sums)
                apply_threshold(sums, least[role], out)
            elif not (kind == _INT8 and length == 2 and _diploid_calls(values, site.allele, site.alts, phase, out)):
                highest = _genotypes(values, _WIDTHS[kind], length, site.allele, site.alts, phase, out)
                if highest > site.alts > 0:
                    return site.record, highest
    return -1, 0


@kernel
def _read_phase_sets(data: np.ndarray, layout: np.ndarray, dosages: np.ndarray) -> np.ndarray:
    sets = np.zeros(dosages.shape, np.int32)
    for row in range(len(layout)):
        site = layout[row]
        if site.fields[PS] < 0:
            continue
        kind, length, start, _ = _vector(data, site.fields[PS], site.calls_stop, dosages.shape[1])
        for sample in range(dosages.shape[1]):
            if dosages[row, sample] >= ALT_FIRST:
                at = start + sample * length * _WIDTHS[kind]
                if kind == _CHAR:
                    sets[row, sample] = phase_set(data, at, at + length)
                else:
                    sets[row, sample] = max(_signed(data, at, _WIDTHS[kind]), 0)
    return sets


@kernel
def _read_depths(data: np.ndarray, layout: np.ndarray, samples: int) -> np.ndarray:
    reads = np.empty((len(layout), samples))
    for row in range(len(layout)):
        kind, length, start, stop = _vector(data, layout[row].depth, layout[row].calls_stop, samples)
        _sums(data[start:stop], kind, length, reads[row])
    return reads


@kernel
def _diploid_calls(codes: np.ndarray, alt: int, alts: int, phase: bool, dosages: np.ndarray) -> bool:
    """A code is 0 for missing or twice an allele's number from 1, plus 1 if phased. Free of branches, so vectorised."""
    highest, own = np.uint8(0), np.uint8(min(alt + 1, 64))
    for sample in range(len(dosages)):
        first, second = np.uint8(codes[2 * sample] >> 1), np.uint8(codes[2 * sample + 1] >> 1)
        highest = max(highest, first, second)
        dosage = np.int8(np.int8(first == own) + np.int8(second == own))
        partial = np.int8(HALF_REF - dosage) if (first > 0) | (second > 0) else np.int8(MISSING)
        call = diploid_call(first == own, second == own, phase & (np.uint8(codes[2 * sample + 1] & 1) != 0))
        dosages[sample] = call if (first > 0) & (second > 0) else partial
    return bool(highest <= min(alts + 1, 63))


@kernel
def _genotypes(
    codes: np.ndarray, width: int, length: int, alt: int, alts: int, phase: bool, dosages: np.ndarray
) -> int:
    """Calls of any ploidy, which a negative code ends. Returns the highest allele."""
    highest = 0
    for sample in range(len(dosages)):
        ploidy = called = copies = last = 0
        while ploidy < length:
            code = _signed(codes, (sample * length + ploidy) * width, width)
            if code < 0:
                break
            allele = (code >> 1) - 1
            ploidy, called, copies = ploidy + 1, called + (0 <= allele <= alts), copies + (allele == alt <= alts)
            highest, last = max(highest, allele), code
        dosages[sample] = DOSAGE[min(ploidy, 3), min(called, 3), min(copies, 3)]
        if dosages[sample] == 1:
            dosages[sample] = diploid_call(last >> 1 != alt + 1, last >> 1 == alt + 1, phase & (last & 1 != 0))
    return highest


@kernel
def _sums(values: np.ndarray, kind: int, length: int, sums: np.ndarray) -> None:
    """Set `sums` to that of each call's values. BCF's missing values are negative, or NaN."""
    width = _WIDTHS[kind]
    if width == 1 and length == 1:
        for sample in range(len(sums)):
            sums[sample] = np.int8(values[sample])
        return
    for sample in range(len(sums)):
        total = 0.0
        for at in range(sample * length, (sample + 1) * length):
            whole = _signed(values, at * width, width)
            value = float(np.int32(whole).view(np.float32)) if kind == _FLOAT else float(whole)
            total += value if value > 0 else 0.0
        sums[sample] = total


@kernel
def _apply_filter(texts: np.ndarray, length: int, dosages: np.ndarray) -> None:
    """Mark the calls whose FT is neither PASS nor absent. Texts are padded with zeros, and htslib's absent is 7."""
    for sample in range(len(dosages)):
        status = _unsigned(texts, sample * length, min(length, 5))
        if status not in (_PASS, ord("."), 7, 0) and dosages[sample] != MISSING:
            dosages[sample] = FAILED
