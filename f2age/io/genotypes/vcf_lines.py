"""Lines of VCF text into sites: plain GT records by a kernel of our own, and all others by htslib."""

import os
import threading
from typing import Any

import numpy as np

from f2age.core.kernels import kernel
from f2age.io.genotypes.base import MISSING, Reading, Sites, columns, info_values, interleaved
from f2age.io.genotypes.htslib import BadRecord, Records, quiet_cyvcf2

_TAB, _NEWLINE, _COMMA, _DOT, _SLASH, _ZERO, _ONE, _NINE, _G, _T, _BAR = b"\t\n,./019GT|"
_FIXED_COLUMNS = 9


def whole_lines(text: bytes) -> int:
    """How many bytes at the start of `text` are whole lines."""
    return text.rfind(b"\n") + 1


class LineParser:
    """Parses whole lines of one file, on any number of threads."""

    def __init__(self, label: str, header: str, num_samples: int, reading: Reading) -> None:
        self._label, self._num_samples, self._reading = label, num_samples, reading
        # Whatever the file declares for these, if anything: of two declarations, htslib takes the first.
        numbers = "".join(f'\n##FORMAT=<ID={name},Number=1,Type=Float,Description="">' for name in reading.thresholds())
        self._header = header.replace("\n", numbers + "\n", 1)
        self._local = threading.local()

    def __call__(self, text: memoryview) -> tuple[Sites | None, int]:
        """The sites in `text`, which ends with a newline, and the number of its lines."""
        if b"\r\n" in bytes(text[-3:]):  # Files from Windows take the fast path too. A stray CR is left to htslib.
            text = memoryview(bytes(text).replace(b"\r\n", b"\n"))
        starts, plain, positions, dosages, heads = _parse_plain(np.frombuffer(text, np.uint8), self._num_samples)
        parts = [(self._plain_sites(positions, dosages, heads), np.flatnonzero(plain))] if plain.any() else []
        records, parsed = Records(self._label, self._num_samples, self._reading, "Float"), []
        for line in np.flatnonzero(~plain).tolist():
            if self._add(records, line, bytes(text[starts[line] : starts[line + 1]]).rstrip(b"\r\n\t ")):
                parsed.append(line)
        if parsed:
            sites, origin = records.sites()
            parts.append((sites, np.array(parsed)[origin]))
        return interleaved(parts) if parts else None, len(plain)

    def _plain_sites(self, positions: np.ndarray, dosages: np.ndarray, heads: np.ndarray) -> Sites:
        contigs, _, ids, refs, alts, _, filters, infos, _ = columns(heads.tobytes(), _FIXED_COLUMNS)
        labels = ids, refs, alts, info_values(infos, self._reading.ancestral_field)
        return Sites(contigs, positions, *labels, filters.isin(["PASS", "."]), np.ones(len(ids), bool), dosages)

    def _add(self, records: Records, index: int, line: bytes) -> bool:
        if not line:
            return False
        found, expected = line.count(b"\t") + 1, _FIXED_COLUMNS + self._num_samples
        cells = line.split(b"\t", _FIXED_COLUMNS)
        if line.startswith(b"#"):
            raise BadRecord(index, "a header line follows records. Join files with bcftools concat.")
        if found == 8 or (found == 9 and cells[8] == b"."):  # a record without genotypes
            line = b"\t".join(cells[:8])
        elif found != expected:
            raise BadRecord(
                index,
                f"the record has {found:,} tab-separated columns, and the header {expected:,}. If the file was "
                "cut short, copy it again; if not, correct the line.",
            )
        if not cells[1].isdigit() or len(cells[1]) > 12 or b"\0" in line or not all(cells[:5]):
            raise BadRecord(index, "CHROM, POS, ID, REF or ALT is empty or not valid. Correct or delete the line.")
        try:
            records.add(self._htslib().variant_from_string(line.decode(errors="replace")))
        except Exception:  # cyvcf2 raises nothing narrower
            place = b":".join(cells[:2]).decode(errors="replace")[:80]
            raise BadRecord(
                index, f"htslib cannot parse the record at {place}. `bcftools view` will say why."
            ) from None
        return True

    def _htslib(self) -> Any:
        if not hasattr(self._local, "writer"):
            self._local.writer = quiet_cyvcf2().Writer.from_string(os.devnull, self._header)
        return self._local.writer


@kernel
def _parse_plain(text: np.ndarray, num_samples: int) -> tuple[np.ndarray, ...]:
    """Parse the plain records: ASCII, one ALT allele, FORMAT just GT, and every call diploid in 0, 1 and '.'.

    Returns where each line starts, which are plain, and for those the positions, dosages and fixed columns.
    """
    width = 4 * num_samples
    most = len(text) // (width + 2 * _FIXED_COLUMNS) + 1
    positions, dosages = np.empty(most, np.int64), np.empty((most, num_samples), np.int8)
    heads = np.empty(len(text), np.uint8)
    starts, plain = [0], [False][:0]
    start = rows = kept = 0
    while start < len(text):
        calls, position, has_alt = _fixed_columns(text, start)
        stop = calls + width
        good = calls > 0 and stop <= len(text) and _calls(text[calls:stop], has_alt, dosages[rows])
        if good:
            positions[rows] = position
            for offset in range(calls - start):
                heads[kept + offset] = text[start + offset]
            rows, kept = rows + 1, kept + calls - start
        else:
            stop = start + 1
            while text[stop - 1] != _NEWLINE:
                stop += 1
        starts.append(stop)
        plain.append(good)
        start = stop
    return np.array(starts), np.array(plain), positions[:rows], dosages[:rows], heads[:kept]


@kernel
def _fixed_columns(text: np.ndarray, start: int) -> tuple[int, int, bool]:
    """Where a line's calls begin (0 if it is not plain), its position, and whether ALT is an allele."""
    column, began, position, has_alt = 0, start, 0, True
    if text[start] == 35:  # '#'
        return 0, 0, False
    for at in range(start, len(text)):
        byte = text[at]
        if byte == _TAB:
            if at == began or (column == 1 and at - began > 12):
                break
            if column == 4:
                has_alt = not (at - began == 1 and text[began] == _DOT)
            if column == _FIXED_COLUMNS - 1:
                is_gt = at - began == 2 and text[began] == _G and text[began + 1] == _T
                return (at + 1 if is_gt else 0), position, has_alt
            column, began = column + 1, at + 1
        elif byte < 32 or byte > 126 or (column == 4 and byte == _COMMA):
            break
        elif column == 1:
            if byte < _ZERO or byte > _NINE:
                break
            position = 10 * position + byte - _ZERO
    return 0, 0, False


@kernel
def _calls(text: np.ndarray, has_alt: bool, dosages: np.ndarray) -> bool:
    """Read calls of four bytes each, such as '0/1' and a tab. Free of branches, so that it is vectorised."""
    one = np.uint8(_ONE if has_alt else _ZERO)
    good, tabs = np.int32(0), np.int32(0)
    for sample in range(len(dosages)):
        first, mark, second = text[4 * sample], text[4 * sample + 1], text[4 * sample + 2]
        known_first, known_second = (first == _ZERO) | (first == one), (second == _ZERO) | (second == one)
        alleles = (known_first | (first == _DOT)) & (known_second | (second == _DOT))
        good += np.int32(alleles & ((mark == _SLASH) | (mark == _BAR)))
        tabs += np.int32(text[4 * sample + 3] == _TAB)
        dosage = np.int8((first & np.uint8(1)) + (second & np.uint8(1)))
        dosages[sample] = dosage if known_first & known_second else np.int8(MISSING)
    return good == len(dosages) and tabs == len(dosages) - 1 and text[-1] == _NEWLINE
