"""The phase of heterozygotes in the compact form of the store, and where each sample's phase set changes."""

from typing import NamedTuple

import numpy as np

from f2age.core.bits import call_bits
from f2age.core.kernels import kernel
from f2age.io.genotypes.chunk import ALT_FIRST, ALT_SECOND, GenotypeChunk
from f2age.io.genotypes.sparse import SparseCalls

NOT_YET = -(2**40)  # in place of the phase set of a sample that has had no phased heterozygote


class PackedPhase(NamedTuple):
    """The phase at some markers and lists."""

    marker_bits: np.ndarray  # [marker, plane, byte], with the planes of the store's `phases`
    carriers: np.ndarray  # as the store's `list_phases`
    # The phase set of each phased heterozygote in turn. Both are empty where the records have none.
    marker_sets: np.ndarray
    carrier_sets: np.ndarray


def pack_phase(
    chunk: GenotypeChunk, ref_is_minor: np.ndarray, markers: np.ndarray, bits: np.ndarray, carriers: SparseCalls
) -> PackedPhase | None:
    """None if no heterozygote has phase. `bits` are the markers' calls, and `carriers` the lists' heterozygotes."""
    at = chunk.dense_rows
    on_first, on_second = call_bits(chunk.dosages, at[markers], ALT_FIRST, 2).view(np.uint8)
    known = (on_first | on_second) & bits[:, 0] & ~bits[:, 1]
    second = np.where(ref_is_minor[markers, None], on_first, on_second) & known
    calls, rows = carriers.calls, carriers.rows
    sides = (calls >= ALT_FIRST) * (np.int8(1) + ((calls == ALT_SECOND) ^ ref_is_minor[rows]))
    if not (known.any() or sides.any()):
        return None
    sets = [np.empty(0, np.int32)] * 2
    if chunk.phase_sets is not None:
        flags = np.unpackbits(known, 1, chunk.dosages.shape[1], "little").view(bool)
        rows, samples = at[rows[sides > 0]], carriers.samples[sides > 0]
        sets = [chunk.phase_sets[at[markers]][flags], np.zeros(len(rows), np.int32)]
        sets[1][rows >= 0] = chunk.phase_sets[rows[rows >= 0], samples[rows >= 0]]
    return PackedPhase(np.stack([known, second], axis=1), sides, *sets)


@kernel
def phase_breaks(
    marker_positions: np.ndarray,
    marker_bits: np.ndarray,
    carriers: np.ndarray,
    marker_sets: np.ndarray,
    carrier_sets: np.ndarray,
    carrier_positions: np.ndarray,
    current: np.ndarray,
) -> np.ndarray:
    """Sample, position, sample, position... of each phased heterozygote whose set is not the sample's `current` one.

    `current` is kept up to date. `carriers` and their positions are those that have phase. With no sets, all are 0.
    """
    breaks, marker, entry, taken = [0][:0], 0, 0, 0
    samples = np.empty(8 * marker_bits.shape[2] + 1, np.int64)
    while marker < len(marker_positions) or entry < len(carriers):
        count = 0
        if entry == len(carriers) or (
            marker < len(marker_positions) and marker_positions[marker] <= carrier_positions[entry]
        ):
            for byte in range(marker_bits.shape[2]):
                for bit in range(8 if marker_bits[marker, 0, byte] else 0):
                    samples[count] = 8 * byte + bit
                    count += marker_bits[marker, 0, byte] >> bit & 1
            position, sets = marker_positions[marker], marker_sets[taken : taken + count]
            marker, taken = marker + 1, taken + count
        else:
            samples[0], count = carriers[entry], 1
            position, sets = carrier_positions[entry], carrier_sets[entry : entry + 1]
            entry += 1
        for at in range(count):
            sample, own = samples[at], sets[at] if len(sets) else 0
            if current[sample] != own and current[sample] != NOT_YET:
                breaks.append(sample)
                breaks.append(position)
            current[sample] = own
    return np.array(breaks)
