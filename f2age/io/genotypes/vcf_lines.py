"""Lines of VCF text into sites. FORMAT fields that are not needed are passed over, 64 bytes at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from f2age.core.bits import count_bits, lowest_bit, matches
from f2age.core.kernels import kernel
from f2age.io.genotypes import records
from f2age.io.genotypes.chunk import (
    ALT_FIRST,
    ALT_SECOND,
    DOSAGE,
    FAILED,
    HALF_REF,
    MISSING,
    GenotypeChunk,
    diploid_call,
    info_values,
    phase_set,
    unknown_allele,
)
from f2age.io.genotypes.reader import ReadOptions
from f2age.io.genotypes.records import ALT, CONTIG, DP, FT, GQ, GT, ID, INFO, PS, REF, BadRecord, apply_threshold
from f2age.io.genotypes.vcf_header import Header

_TAB, _NEWLINE, _RETURN, _SPACE, _HASH, _PLUS, _COMMA, _MINUS, _DOT, _SLASH, _ZERO, _ONE = b"\t\n\r #+,-./01"
_COLON, _SEMICOLON, _BAR, _E = b":;|e"
_PASS = int.from_bytes(b"PASS")
_FIXED_COLUMNS = 9
_SPARE_TABS = 9  # The edges of n calls are n + 1, and seven more may be noted.
_GOOD, _HEADER_LINE, _BAD_COLUMNS, _BAD_LABEL, _BAD_CALL, _BAD_NUMBER, _BAD_ALLELE = range(7)
_PROBLEMS = {
    _HEADER_LINE: "a header line follows records. Join files with bcftools concat.",
    _BAD_LABEL: "CHROM, POS, ID, REF or ALT is empty or not valid. Correct or delete the line.",
    _BAD_CALL: "sample {sample} has the call {call!r}, whose GT is not a genotype. Correct the line.",
    _BAD_NUMBER: "sample {sample} has the call {call!r}, whose depth or GQ is not a number. Correct the line.",
    _BAD_COLUMNS: (
        "the record has {found:,} tab-separated columns, and the header {expected:,}. If the file was cut short, "
        "copy it again; if not, correct the line."
    ),
}


def parse_lines(text: bytearray, header: Header, options: ReadOptions) -> Iterator[GenotypeChunk]:
    """The sites in whole lines."""
    data, least = np.frombuffer(text, np.uint8), records.least_values(options)
    names = np.array([int.from_bytes(name.encode()) if name else -2 for name in records.needed_fields(options)])
    if header.format_types.get("FT", "String") != "String":
        names[FT] = -2
    find = partial(_find_sites, data, names, options.ancestral_field is not None)
    layout, fault, line = records.find_layout(find, 64 + len(data) // (3 * len(header.samples) + 32), options)

    def read_calls(part: np.ndarray, dosages: np.ndarray) -> None:
        """Each step is a kernel of its own, so that a first run compiles only what its file needs."""
        others, bad = np.ones(len(part), bool), (_GOOD, 0, 0)
        if _read_short_calls(data, part, options.phase, dosages, others):
            bad = _read_calls(data, part, others, options.phase, dosages)
        if bad[0] == _GOOD and (part["fields"][:, DP : FT + 1] >= 0).any():
            bad = _filter_calls(data, part, least, dosages)
        if bad[0] != _GOOD:
            raise _bad_line(text, header, *bad)

    def labelled(part: np.ndarray, contigs: pa.Array, infos: pa.Array) -> tuple[pa.Array, pa.Array | str]:
        return contigs, info_values(infos, options.ancestral_field)

    passes = records.SecondPass(read_calls, labelled, _read_phase_sets, _read_depths)
    yield from records.site_chunks(data, layout, len(header.samples), options, passes)
    if fault != _GOOD:
        raise _bad_line(text, header, fault, line, 0)


def _bad_line(text: bytearray, header: Header, fault: int, line: int, detail: int) -> BadRecord:
    """`detail` is the number of the sample, or of the allele."""
    cells = text.split(b"\n", line + 1)[line].rstrip(b"\r\t ").decode(errors="replace").split("\t")
    call = "".join(cells[_FIXED_COLUMNS + detail :][:1])[:40]
    facts = {"found": len(cells), "expected": _FIXED_COLUMNS + len(header.samples), "call": call}
    if fault == _BAD_ALLELE:
        problem = unknown_allele(detail)
    else:
        problem = _PROBLEMS[fault].format(sample=header.samples[detail], **facts)
    return BadRecord(line, ":".join(cells[:2])[:80], problem)


def count_lines(text: bytearray) -> int:
    return _count_newlines(np.frombuffer(text, np.uint8))


@kernel
def _find(text: np.ndarray, at: int, stop: int, byte: int) -> int:
    """Where `byte` next comes, or `stop`."""
    while at < stop:
        bits = matches(text, at, stop, byte)
        if bits:
            return at + lowest_bit(bits)
        at += 64
    return stop


@kernel
def _count_newlines(text: np.ndarray) -> int:
    count = 0
    for at in range(0, len(text), 64):
        count += count_bits(matches(text, at, len(text), _NEWLINE))
    return count


@kernel
def _word(text: np.ndarray, start: int, stop: int) -> int:
    """A short text as one number, to compare with a name. It is -1 for a longer one."""
    word = 0
    for at in range(start, min(stop, start + 4)):
        word = word << 8 | text[at]
    return word if stop - start <= 4 else -1


@kernel
def _find_sites(text: np.ndarray, names: np.ndarray, with_info: bool, layout: np.ndarray) -> tuple[int, int, int]:
    """The first pass, for `find_layout`.

    `names` are those of FIELDS as `_word` gives them, or -2 for one that is not needed.
    """
    tabs = np.empty(_FIXED_COLUMNS + 1, np.int64)  # Column c lies between tabs[c] and tabs[c + 1].
    end, line, count = -1, -1, 0
    while end + 1 < len(text):
        start, line = end + 1, line + 1
        stop = end = _find(text, start, len(text), _NEWLINE)
        while stop > start and (text[stop - 1] == _RETURN or text[stop - 1] == _TAB or text[stop - 1] == _SPACE):
            stop -= 1
        if stop == start:
            continue
        if text[start] == _HASH:
            return count, _HEADER_LINE, line
        tabs[0] = start - 1
        for column in range(_FIXED_COLUMNS):
            tabs[column + 1] = _find(text, tabs[column] + 1, stop, _TAB)
        no_format = tabs[8] == stop or _word(text, tabs[8] + 1, tabs[9]) == _DOT
        if tabs[7] == stop or (tabs[9] == stop and not no_format):
            return count, _BAD_COLUMNS, line
        position, valid = 0, tabs[2] - tabs[1] <= 13 and _find(text, start, tabs[9], 0) == tabs[9]
        for at in range(tabs[1] + 1, tabs[2]):
            position, valid = 10 * position + text[at] - _ZERO, valid and 0 <= text[at] - _ZERO <= 9
        for column in range(5):
            valid = valid and tabs[column + 1] > tabs[column] + 1
        if not valid:
            return count, _BAD_LABEL, line

        alts = int(_word(text, tabs[4] + 1, tabs[5]) != _DOT)
        for at in range(tabs[4] + 1, tabs[5]):
            alts += text[at] == _COMMA
        alt_stop, status = tabs[4], _word(text, tabs[6] + 1, tabs[7] - (text[tabs[7] - 1] == _SEMICOLON))
        for allele in range(1, max(alts, 1) + 1):
            site = layout[min(count, len(layout) - 1)]
            count += 1
            site.record, site.position, site.allele, site.alts = line, position, allele, alts
            site.passed = (status == _PASS) | (status == _DOT)
            site.calls_start, site.calls_stop = tabs[9] + 1, stop
            for label, column in ((CONTIG, 0), (ID, 2), (REF, 3), (INFO, 7)):
                if label != INFO or with_info:
                    site.label_starts[label], site.label_stops[label] = tabs[column] + 1, tabs[column + 1]
            site.label_starts[ALT] = alt_stop + 1
            site.label_stops[ALT] = alt_stop = _find(text, alt_stop + 1, tabs[5], _COMMA)
            for role in range(len(names)):
                site.fields[role] = -1
            field, at = 0, tabs[8] + 1
            while at < tabs[9]:
                field_stop = _find(text, at, tabs[9], _COLON)
                for role in range(len(names)):
                    if site.fields[role] < 0 and _word(text, at, field_stop) == names[role]:
                        site.fields[role] = field
                field, at = field + 1, field_stop + 1
    return count, _GOOD, line


@kernel
def _read_short_calls(
    text: np.ndarray, layout: np.ndarray, phase: bool, dosages: np.ndarray, others: np.ndarray
) -> int:
    """Fill the rows with GT alone and one ALT allele, and strike them from `others`. Returns what is left."""
    remaining = len(layout)
    for row in range(len(layout)):
        site = layout[row]
        start, stop = site.calls_start, site.calls_stop
        short = site.fields[GT] == 0 and site.alts <= 1 and stop - start == 4 * dosages.shape[1] - 1
        if short and _short_calls(text[start : stop + 1], site.alts == 1, phase, dosages[row]):
            others[row], remaining = False, remaining - 1
    return remaining


@kernel
def _read_calls(
    text: np.ndarray, layout: np.ndarray, rows: np.ndarray, phase: bool, dosages: np.ndarray
) -> tuple[int, int, int]:
    """Fill the chosen rows of `dosages`. Returns any fault, its line, and its sample or allele."""
    samples = dosages.shape[1]
    tabs = np.empty(samples + _SPARE_TABS, np.int64)
    for row in range(len(layout)):
        site = layout[row]
        if not rows[row]:
            continue
        if site.calls_start <= site.calls_stop and not _find_tabs(text, site.calls_start, site.calls_stop, tabs):
            return _BAD_COLUMNS, site.record, 0
        if site.fields[GT] < 0:
            for sample in range(samples):
                dosages[row, sample] = MISSING
            continue
        fault, detail = _genotypes(text, tabs, site.fields[GT], site.allele, site.alts, phase, dosages[row])
        if fault != _GOOD:
            return fault, site.record, detail
    return _GOOD, 0, 0


@kernel
def _filter_calls(text: np.ndarray, layout: np.ndarray, least: np.ndarray, dosages: np.ndarray) -> tuple[int, int, int]:
    """Apply DP, GQ and FT to the calls that have been read. Returns as `_read_calls` does."""
    tabs, values = np.empty(dosages.shape[1] + _SPARE_TABS, np.int64), np.empty(dosages.shape[1])
    for row in range(len(layout)):
        site = layout[row]
        if site.fields[GT] < 0 or max(site.fields[DP], site.fields[GQ], site.fields[FT]) < 0:
            continue
        _find_tabs(text, site.calls_start, site.calls_stop, tabs)
        for role in (DP, GQ):
            if site.fields[role] >= 0:
                sample = _sums(text, tabs, site.fields[role], values)
                if sample >= 0:
                    return _BAD_NUMBER, site.record, sample
                apply_threshold(values, least[role], dosages[row])
        if site.fields[FT] >= 0:
            _apply_filter(text, tabs, site.fields[FT], dosages[row])
    return _GOOD, 0, 0


@kernel
def _read_phase_sets(text: np.ndarray, layout: np.ndarray, dosages: np.ndarray) -> np.ndarray:
    sets, tabs = np.zeros(dosages.shape, np.int32), np.empty(dosages.shape[1] + _SPARE_TABS, np.int64)
    for row in range(len(layout)):
        site, calls, found = layout[row], dosages[row], False
        for sample in range(len(calls) if site.fields[PS] >= 0 else 0):
            if calls[sample] >= ALT_FIRST:
                found = found or _find_tabs(text, site.calls_start, site.calls_stop, tabs)
                at = _field_start(text, tabs[sample] + 1, tabs[sample + 1], site.fields[PS])
                sets[row, sample] = phase_set(text, at, tabs[sample + 1]) if at >= 0 else 0
    return sets


@kernel
def _read_depths(text: np.ndarray, layout: np.ndarray, samples: int) -> np.ndarray:
    reads, tabs = np.empty((len(layout), samples)), np.empty(samples + _SPARE_TABS, np.int64)
    for row in range(len(layout)):
        site = layout[row]
        _find_tabs(text, site.calls_start, site.calls_stop, tabs)
        _sums(text, tabs, site.depth, reads[row])
    return reads


@kernel
def _short_calls(text: np.ndarray, has_alt: bool, phase: bool, dosages: np.ndarray) -> bool:
    """Read calls of four bytes each, such as '0/1' and a tab. Free of branches, so that it is vectorised."""
    one = np.uint8(_ONE if has_alt else _ZERO)
    good, tabs = np.int32(0), np.int32(0)
    for sample in range(len(dosages)):
        first, mark, second = text[4 * sample], text[4 * sample + 1], text[4 * sample + 2]
        known_first, known_second = (first == _ZERO) | (first == one), (second == _ZERO) | (second == one)
        alleles = (known_first | (first == _DOT)) & (known_second | (second == _DOT))
        good = np.int32(good + (alleles & ((mark == _SLASH) | (mark == _BAR))))
        tabs = np.int32(tabs + (text[4 * sample + 3] == _TAB))
        dosage = np.int8((first & np.uint8(1)) + (second & np.uint8(1)))  # '.' is even, as '0' is.
        partial = np.int8(HALF_REF - dosage) if known_first | known_second else np.int8(MISSING)
        call = diploid_call(first == _ONE, second == _ONE, phase & (mark == _BAR))
        dosages[sample] = call if known_first & known_second else partial
    return good == len(dosages) and tabs - (text[-1] == _TAB) == len(dosages) - 1


@kernel
def _find_tabs(text: np.ndarray, start: int, stop: int, tabs: np.ndarray) -> bool:
    """Whether there is a call for each sample. Call s then lies between tabs[s] and tabs[s + 1].

    Tabs are noted eight at a time, to spare a branch for each.
    """
    tabs[0], count, samples = start - 1, 1, len(tabs) - _SPARE_TABS
    for at in range(start, stop, 64):
        bits, filled = matches(text, at, stop, _TAB), count
        count += count_bits(bits)
        if count > samples:
            return False
        while filled < count:
            for slot in range(8):
                tabs[np.uint64(filled + slot)] = at + lowest_bit(bits)
                bits &= bits - 1
            filled += 8
    tabs[count] = stop
    return count == samples


@kernel
def _field_start(text: np.ndarray, at: int, stop: int, field: int) -> int:
    """Where a field of the call from `at` to `stop` begins, or -1 if the call leaves it out."""
    while field and at < stop:
        bits = matches(text, at, stop, _COLON)
        if count_bits(bits) >= field:
            for _ in range(field - 1):
                bits &= bits - 1
            return at + lowest_bit(bits) + 1
        field, at = field - count_bits(bits), at + 64
    return -1 if field else at


@kernel
def _genotypes(
    text: np.ndarray, tabs: np.ndarray, field: int, alt: int, alts: int, phase: bool, dosages: np.ndarray
) -> tuple[int, int]:
    """Each call's copies of allele `alt`. Returns any fault, and its sample or allele.

    The mark between a call's two alleles says whether it is phased.
    """
    top = np.uint8(min(alts, 9))
    for sample in range(len(dosages)):
        at, stop = tabs[sample] + 1, tabs[sample + 1]
        if field == 0 and at + 3 <= stop:  # Nearly every call is two digits and a mark between them.
            first, mark = np.uint8(text[np.uint64(at)] - _ZERO), text[np.uint64(at + 1)]
            second, ends = np.uint8(text[np.uint64(at + 2)] - _ZERO), text[np.uint64(at + 3)] == _COLON
            if (first <= top) & (second <= top) & ((mark == _SLASH) | (mark == _BAR)) & (ends | (at + 3 == stop)):
                dosages[sample] = diploid_call(first == alt, second == alt, phase & (mark == _BAR))
                continue
        at = _field_start(text, at, stop, field)
        ploidy = called = copies = ordered = 0
        if at >= 0 and (text[at] == _SLASH or text[at] == _BAR):  # VCF 4.4 may give the first allele's phase.
            at += 1
        while at >= 0:
            began, allele = at, 0
            while 0 <= text[at] - _ZERO <= 9 and at - began < 9:
                allele, at = 10 * allele + text[at] - _ZERO, at + 1
            if at == began and text[at] == _DOT:
                allele, at = -1, at + 1
            more = text[at] == _SLASH or text[at] == _BAR
            if at == began or not (more or at == stop or text[at] == _COLON):
                return _BAD_CALL, sample
            if allele > alts > 0:  # With no ALT, a call of anything but REF says nothing.
                return _BAD_ALLELE, allele
            ploidy, called, copies = ploidy + 1, called + (0 <= allele <= alts), copies + (allele == alt <= alts)
            if phase and text[at] == _BAR:
                ordered = ALT_FIRST if allele == alt else ALT_SECOND
            at = at + 1 if more else -1
        dosage = DOSAGE[min(ploidy, 3), min(called, 3), min(copies, 3)]
        dosages[sample] = ordered if ordered and dosage == 1 else dosage
    return _GOOD, 0


@kernel
def _sums(text: np.ndarray, tabs: np.ndarray, field: int, values: np.ndarray) -> int:
    """Set `values` to the sum of each call's field, or -1. Returns the first call where it is no number, or -1."""
    bad = -1
    for sample in range(len(values)):
        at, stop, value = tabs[sample] + 1, tabs[sample + 1], -1.0
        colons = matches(text, at, len(text), _COLON)
        for _ in range(field - 1):
            colons &= colons - 1
        if field and colons and at + lowest_bit(colons) < stop:  # as in nearly every call
            at += lowest_bit(colons) + 1
        else:
            at = _field_start(text, at, stop, field)
        if at >= 0:
            whole, end = 0, at
            while 0 <= text[np.uint64(end)] - _ZERO <= 9:
                whole, end = 10 * whole + text[np.uint64(end)] - _ZERO, end + 1
            value = float(whole)
            if end - at > 15 or (end != stop and text[np.uint64(end)] != _COLON):
                value, end = _number(text, at)
                while text[end] == _COMMA:
                    more, end = _number(text, end + 1)
                    value += more
                if end != stop and text[end] != _COLON:
                    value, bad = -1.0, sample if bad < 0 else bad
        values[sample] = value
    return bad


@kernel
def _number(text: np.ndarray, at: int) -> tuple[float, int]:
    """A number as VCF writes it, and where it ends. '.' is 0, which is below any threshold."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    letters = _word(text, at, min(at + 3, len(text))) | 0x202020
    if letters == 0x6E616E or letters == 0x696E66:  # nan and inf, in either case
        while text[at] > _COLON:
            at += 1
        return sign * np.inf if letters == 0x696E66 else np.nan, at
    value, exponent, point = 0.0, 0.0, False
    while 0 <= text[at] - _ZERO <= 9 or (text[at] == _DOT and not point):
        if text[at] == _DOT:
            point = True
        else:
            value, exponent = 10 * value + text[at] - _ZERO, exponent - point
        at += 1
    if text[at] | 0x20 == _E:
        power, way = 0.0, -1 if text[at + 1] == _MINUS else 1
        at += 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
        while 0 <= text[at] - _ZERO <= 9:
            power, at = 10 * power + text[at] - _ZERO, at + 1
        exponent += way * power
    return sign * (value * 10.0**exponent if exponent >= 0 else value / 10.0**-exponent), at


@kernel
def _apply_filter(text: np.ndarray, tabs: np.ndarray, field: int, dosages: np.ndarray) -> None:
    """Mark the calls whose FT is neither PASS nor absent."""
    for sample in range(len(dosages)):
        stop = tabs[sample + 1]
        at = _field_start(text, tabs[sample] + 1, stop, field)
        if at >= 0 and dosages[sample] != MISSING:
            status = _word(text, at, _find(text, at, stop, _COLON))
            if status != _PASS and status != _DOT and status != 0:
                dosages[sample] = FAILED
