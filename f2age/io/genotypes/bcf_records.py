"""BCF records into sites: plain GT records by a kernel of our own, and all others by htslib."""

import re
import tempfile

import numpy as np

from f2age.core.kernels import kernel
from f2age.io.genotypes.base import MISSING, Reading, Sites, columns, interleaved, repeated, texts
from f2age.io.genotypes.htslib import BadRecord, Records, quiet_cyvcf2

_FIXED_BYTES = 32  # two lengths, then CHROM, POS, rlen, QUAL, and the counts of INFO, alleles, samples and FORMAT
_INT8, _CHAR, _TAB = 1, 7, 9


class RecordParser:
    """Parses whole records of one file, on any number of threads. `header` is all that precedes them."""

    def __init__(self, label: str, header: bytes, num_samples: int, reading: Reading) -> None:
        self._label, self._header, self._num_samples, self._reading = label, header, num_samples, reading
        text = header.decode(errors="replace")
        contigs = re.findall(r"^##contig=<ID=([^,>]+).*,IDX=([0-9]{1,9})>$", text, re.MULTILINE)
        self._contigs = {int(index): name for name, index in contigs}
        key = re.search(r"^##FORMAT=<ID=GT,.*,IDX=([0-9]{1,9})>$", text, re.MULTILINE)
        numbered = key and len(contigs) == text.count("\n##contig=") and not reading.ancestral_field
        self._gt_key = int(key[1]) if key and numbered else -1  # With -1, no record is plain.

    def __call__(self, data: memoryview) -> tuple[Sites | None, int]:
        """The sites in `data`, and the number of its records."""
        array = np.frombuffer(data, np.uint8)
        starts = _record_starts(array)
        plain, places, passed, dosages, cells = _parse_plain(
            array, starts, self._num_samples, self._gt_key, bool(self._reading.thresholds())
        )
        parts = []
        if plain.any():
            indices, rows = np.unique(places[:, 0], return_inverse=True)
            if unknown := set(indices.tolist()) - set(self._contigs):
                raise BadRecord(np.flatnonzero(plain)[places[:, 0] == min(unknown)][0], "its contig is not declared.")
            ids, refs, alts = columns(cells.tobytes(), 3)
            contigs, count = texts([self._contigs[index] for index in indices])[rows], len(places)
            labels = ids, refs, alts, repeated("", count)
            sites = Sites(contigs, places[:, 1] + 1, *labels, passed, np.ones(count, bool), dosages)
            parts.append((sites, np.flatnonzero(plain)))
        if len(others := np.flatnonzero(~plain)):
            sites, origin = self._by_htslib([data[starts[at] : starts[at + 1]] for at in others], others)
            parts.append((sites, others[origin]))
        return interleaved(parts) if parts else None, len(plain)

    def _by_htslib(self, encoded: list[memoryview], numbers: np.ndarray) -> tuple[Sites, np.ndarray]:
        """htslib takes records only from a file."""
        records = Records(self._label, self._num_samples, self._reading)
        with tempfile.NamedTemporaryFile(suffix=".bcf") as file:
            file.writelines([self._header, *encoded])
            file.flush()
            try:
                with quiet_cyvcf2().VCF(file.name) as variants:
                    for _ in encoded:
                        records.add(next(variants))
            except Exception:  # cyvcf2 raises nothing narrower
                raise BadRecord(numbers[len(records)], "htslib cannot read it. `bcftools view` will say why.") from None
        return records.sites()


def whole_records(data: bytes) -> int:
    """How many bytes at the start of `data` are whole records."""
    return int(_record_starts(np.frombuffer(data, np.uint8))[-1])


@kernel
def _unsigned(data: np.ndarray, at: int, size: int) -> int:
    value = 0
    for byte in range(size):
        value |= np.int64(data[at + byte]) << (8 * byte)  # type: ignore[assignment]
    return value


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
def _parse_plain(
    data: np.ndarray, starts: np.ndarray, num_samples: int, gt_key: int, gt_alone: bool
) -> tuple[np.ndarray, ...]:
    """Parse the plain records: short ASCII labels, one ALT allele, and GT first, with every call diploid.

    Returns which are plain, and for those the contig and position from 0, PASS, dosages, and ID, REF and ALT.
    """
    most = len(data) // (2 * num_samples + _FIXED_BYTES) + 1
    plain, passed = np.zeros(len(starts) - 1, np.bool_), np.empty(most, np.bool_)
    places, dosages = np.empty((most, 2), np.int64), np.empty((most, num_samples), np.int8)
    cells, rows, kept = np.empty(len(data), np.uint8), 0, 0
    for record in range(len(plain)):
        start = starts[record]
        calls = start + 8 + _unsigned(data, start, 4)
        if calls < start + _FIXED_BYTES or calls + 3 + 2 * num_samples > starts[record + 1]:
            continue
        formats, position = data[start + 31], _unsigned(data, start + 12, 4)
        if _unsigned(data, start + 26, 2) != 2 or _unsigned(data, start + 28, 3) != num_samples or position >= 2**31:
            continue
        if formats == 0 or (gt_alone and formats > 1):
            continue
        if data[calls] != 16 + _INT8 or data[calls + 1] != gt_key or data[calls + 2] != 32 + _INT8:
            continue
        at, filled = _labels(data, start + _FIXED_BYTES, calls, cells, kept)
        if not ((data[at] == 0 and at < calls) or (data[at] == 16 + _INT8 and at + 1 < calls)):
            continue  # The labels are not plain, or FILTER has several values.
        if _calls(data[calls + 3 : calls + 3 + 2 * num_samples], dosages[rows]):
            places[rows, 0], places[rows, 1] = _unsigned(data, start + 8, 4), position
            plain[record], passed[rows] = True, data[at] == 0 or data[at + 1] == 0
            rows, kept = rows + 1, filled
    return plain, places[:rows], passed[:rows], dosages[:rows], cells[:kept]


@kernel
def _labels(data: np.ndarray, at: int, stop: int, cells: np.ndarray, kept: int) -> tuple[int, int]:
    """Copy ID, REF and ALT, each with a tab. Returns where they end in both arrays; `stop` if they are not plain."""
    for label in range(3):
        length = data[at] >> 4
        if at + length >= stop or data[at] & 15 != _CHAR or length == 15 or (length == 0 and label > 0):
            return stop, kept
        for byte in data[at + 1 : at + 1 + length]:
            if not 32 < byte < 127:
                return stop, kept
            cells[kept] = byte
            kept += 1
        if length == 0:
            cells[kept] = ord(".")
            kept += 1
        cells[kept] = _TAB
        at, kept = at + 1 + length, kept + 1
    return at, kept


@kernel
def _calls(codes: np.ndarray, dosages: np.ndarray) -> bool:
    """A code is 0 for missing, 2 for REF or 4 for ALT, plus 1 if phased. Free of branches, so that it is vectorised."""
    highest = np.uint8(0)
    for sample in range(len(dosages)):
        first, second = codes[2 * sample], codes[2 * sample + 1]
        highest = max(highest, first, second)
        dosage = np.int8((first >> np.uint8(2)) + (second >> np.uint8(2)))
        dosages[sample] = dosage if (first > 1) & (second > 1) else np.int8(MISSING)
    return bool(highest <= 5)
