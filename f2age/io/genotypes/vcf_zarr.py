"""VCF Zarr, as bio2zarr writes it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.io.genotypes.base import MISSING, Reading, Sites, Source, Texts, repeated, split_records, texts
from f2age.io.genotypes.compression import damaged

_NEEDED = ("call_genotype", "variant_position", "variant_contig", "variant_allele", "sample_id", "contig_id")


class ZarrSource(Source):
    def __init__(self, path: Path) -> None:
        self.label, self.files = str(path), [path]
        arrays = self._open()
        self.samples = self._read(arrays, "sample_id").tolist()
        self.contigs = self._read(arrays, "contig_id").tolist()
        if "contig_length" in arrays:
            self.lengths = dict(zip(self.contigs, self._read(arrays, "contig_length").tolist(), strict=False))

    @classmethod
    def recognise(cls, item: Any, contig: str) -> Source | None:
        is_group = isinstance(item, Path) and any((item / name).exists() for name in (".zgroup", "zarr.json"))
        return cls(item) if is_group else None

    def _open(self) -> dict[str, Any]:
        try:
            import zarr
        except ImportError:
            raise InputError(f"{self.label} is VCF Zarr. Install f2age's 'zarr' extra to read it.") from None
        path = self.files[0]
        for name in (".zarray", "zarr.json"):
            # zarr would run these codecs, and so whatever the file holds.
            if any(b"pickle" in _unescaped(meta) for meta in path.glob(f"*/{name}")):
                raise InputError(f"{self.label} holds pickled data, which is never read. Convert it with bio2zarr.")
        try:
            arrays = dict(zarr.open_group(path, mode="r", use_consolidated=False).arrays())
        except Exception as error:  # zarr and its codecs raise many kinds
            raise damaged(self.label, error) from None
        if lacking := [name for name in _NEEDED if name not in arrays]:
            raise InputError(
                f"{self.label} has no {lacking[0]}, so it is not a cohort's genotypes in VCF Zarr. Convert a VCF "
                "with samples and GT using bio2zarr."
            )
        return arrays

    def _read(self, arrays: dict[str, Any], name: str, rows: slice = slice(None)) -> np.ndarray:
        try:
            values: np.ndarray = arrays[name][rows]
        except Exception as error:
            raise damaged(self.label, f"{name}: {error}") from None
        return values

    def chunks(self, reading: Reading) -> Iterator[Sites]:
        arrays = self._open()
        if f"variant_{reading.ancestral_field}" not in arrays:
            self.refuse_ancestral(reading)
        genotypes = arrays["call_genotype"]
        # zarr reads a lost chunk as 0/0. It also leaves out one that is all 0/0, as only a short last one can be.
        short_last = 0 < genotypes.shape[0] % genotypes.chunks[0] < 50 and genotypes.shape[0] > 50
        if genotypes.nchunks - genotypes.nchunks_initialized > short_last * genotypes.cdata_shape[1]:
            raise damaged(self.label, "call_genotype lacks some of its chunks")
        step = reading.chunk_sites(len(self.samples))
        for start in range(0, genotypes.shape[0], genotypes.chunks[0]):
            rows = slice(start, start + genotypes.chunks[0])
            records, alts = self._records(arrays, rows, reading)
            if not any(map(reading.wanted, records.contigs.unique())):
                continue
            calls = self._read(arrays, "call_genotype", rows)
            for name, least in reading.thresholds().items():
                if f"call_{name}" in arrays:
                    values = self._read(arrays, f"call_{name}", rows)
                    recorded = (values >= 0).any(axis=1, keepdims=True)
                    calls[recorded & ~(values >= least)] = MISSING
            for at in range(0, len(records), step):
                part = slice(at, at + step)
                yield split_records(self.label, records[part], alts[part], calls[part])[0]

    def _records(self, arrays: dict[str, Any], rows: slice, reading: Reading) -> tuple[Sites, list[list[str]]]:
        alleles = self._read(arrays, "variant_allele", rows).tolist()
        count = len(alleles)

        def optional(name: str, default: str) -> Texts:
            if name not in arrays:
                return repeated(default, count)
            return texts([str(value) or default for value in self._read(arrays, name, rows).reshape(count, -1)[:, 0]])

        passed = np.ones(count, bool)
        if "variant_filter" in arrays and "filter_id" in arrays:
            failing = np.array([name != "PASS" for name in self._read(arrays, "filter_id").tolist()], bool)
            passed &= ~self._read(arrays, "variant_filter", rows)[:, failing].any(axis=1)
        records = Sites(
            texts(self.contigs)[self._read(arrays, "variant_contig", rows)],
            self._read(arrays, "variant_position", rows).astype(np.int64),
            optional("variant_id", "."),
            texts([row[0] for row in alleles]),
            repeated("", count),
            optional(f"variant_{reading.ancestral_field}", ""),
            passed,
            np.ones(count, bool),
            np.empty(count),
        )
        return records, [[allele for allele in row[1:] if allele] for row in alleles]


def _unescaped(path: Path) -> bytes:
    """A JSON file with its escapes resolved, so that a codec's name cannot hide in them."""
    return path.read_bytes().decode("unicode_escape", errors="replace").encode(errors="replace").replace(b"\0", b"")
