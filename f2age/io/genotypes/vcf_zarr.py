"""VCF Zarr, as bio2zarr writes it: Zarr format 2 or 3, in a folder or a zip file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import MISSING, SITE_SCHEMA, GenotypeChunk, phase_set, site_table, split_records
from f2age.io.genotypes.compression import damaged
from f2age.io.genotypes.depth import is_sampled, mean_depths
from f2age.io.genotypes.reader import PHASE_SET_FIELDS, THRESHOLD_FIELDS, Division, GenotypeReader, ReadOptions, divided
from f2age.io.genotypes.zarr_stores import GROUP_FILES, needs_extra, reading_zarr, refuse_pickles, zip_members

_NEEDED = ("call_genotype", "variant_position", "variant_contig", "variant_allele", "sample_id", "contig_id")
# A chunk of at least this many variants and samples, all 0/0, is not seen in a cohort's calls.
_MANY_VARIANTS, _MANY_SAMPLES = 50, 10


class ZarrReader(GenotypeReader):
    def __init__(self, path: Path, root: str = "") -> None:
        """`root` is the folder that holds the group within a zip file."""
        self.label, self.files, self._root = str(path), [path], root
        refuse_pickles(path)
        if lacking := [name for name in _NEEDED if name not in self._arrays]:
            raise InputError(
                f"{self.label} has no {lacking[0]}, so it is not a cohort's genotypes in VCF Zarr. Convert a VCF "
                "with samples and GT using bio2zarr."
            )
        self.samples = self._read("sample_id").tolist()
        self.contigs = self._read("contig_id").tolist()
        if "contig_length" in self._arrays:
            self.lengths = dict(zip(self.contigs, self._read("contig_length").tolist(), strict=False))
        self.format_fields = frozenset(self._fields("call_"))
        self.warnings = self._check_chunks()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_arrays"}

    @classmethod
    def recognise(cls, item: Any, contig: str) -> GenotypeReader | None:
        if not isinstance(item, Path):
            return None
        if any((item / name).exists() for name in GROUP_FILES):
            return cls(item)
        groups = [path.parts[:-1] for path in map(PurePosixPath, zip_members(item) or ()) if path.name in GROUP_FILES]
        return cls(item, "/".join(sorted(groups, key=len)[0])) if groups else None

    def has_random_access(self) -> bool:
        return True

    def regions(self, options: ReadOptions, division: Division) -> Iterator[range]:
        """Whole chunks of variants, so that none is expanded twice."""
        self.require_ancestral(options, self._fields("variant_"))
        genotypes = self._arrays["call_genotype"]
        step = genotypes.chunks[0]
        size = step * max(1, division.sites // step)
        for rows in divided(range(genotypes.shape[0]), size):
            contigs = self._read("variant_contig", rows)
            wanted = [number for number in dict.fromkeys(contigs.tolist()) if division.wanted(self.contigs[number])]
            if len(found := np.flatnonzero(np.isin(contigs, wanted))):
                yield rows[found[0] // step * step : found[-1] + 1]

    def read(self, region: range, options: ReadOptions) -> Iterator[GenotypeChunk]:
        step, size = self._arrays["call_genotype"].chunks[0], options.chunk_sites(len(self.samples))
        for rows in divided(region, step * max(1, size // step)):
            records, alts = self._records(rows, options)
            calls = self._read("call_genotype", rows)
            found = frozenset(
                name for name, least in options.thresholds().items() if self._apply(name, least, rows, calls)
            )
            failed = None if options.keep_failed_calls else self._failed(rows, calls.shape[:2])
            has_phase = options.phase and "call_genotype_phased" in self._arrays
            phased = self._read("call_genotype_phased", rows) if has_phase else np.zeros((len(rows), 1), bool)
            sets = self._phase_sets(rows) if phased.any() else None
            sampled, reads = self._depths(rows, records["position"].to_numpy(), options)
            for at in range(0, len(rows), size):
                part = slice(at, at + size)
                own = (None if values is None else values[part] for values in (failed, sets))
                chunk = split_records(self.label, records[part], alts[part], calls[part], phased[part], *own)
                sites, inside = chunk.sites, (sampled >= at) & (sampled < at + size)
                if options.depth_columns is not None and inside.any():
                    origin = at + np.repeat(np.arange(len(alts[part])), [max(len(alt), 1) for alt in alts[part]])
                    chosen = np.flatnonzero(np.isin(origin, sampled))
                    own_reads = reads[sampled.searchsorted(origin[chosen])]
                    depths = mean_depths(own_reads, chosen, chunk.dosages, options.depth_columns)
                    sites = sites.set_column(SITE_SCHEMA.names.index("depth"), "depth", depths)
                yield replace(chunk, sites=sites, thresholds=found)

    def _sums(self, threshold: str, rows: range, chosen: slice | np.ndarray) -> np.ndarray | None:
        """For the `chosen` of some records, each call's sum of a threshold's field, or NaN if its record has none."""
        sums = None
        for field in THRESHOLD_FIELDS[threshold]:
            if field in self.format_fields and (sums is None or np.isnan(sums[:, 0]).any()):
                values = self._read(f"call_{field}", rows).reshape(len(rows), len(self.samples), -1)[chosen]
                if values.dtype.kind in "iuf":
                    own = values.sum(axis=2, where=values > 0, dtype=np.float32)
                    own[~(values >= 0).any(axis=(1, 2))] = np.nan
                    sums = own if sums is None else np.where(np.isnan(sums), own, sums)
        return sums

    def _depths(self, rows: range, positions: np.ndarray, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
        """Which of some records have their depth sampled, and the reads of those records' calls."""
        sampled = np.flatnonzero(is_sampled(positions) & (options.depth_columns is not None))
        reads = self._sums("min_depth", rows, sampled) if len(sampled) else None
        return (sampled[:0], np.empty(0)) if reads is None else (sampled, reads.astype(float))

    def _phase_sets(self, rows: range) -> np.ndarray | None:
        sets = None
        for field in PHASE_SET_FIELDS:
            if field in self.format_fields and self._arrays[f"call_{field}"].dtype.kind != "f":
                values = self._read(f"call_{field}", rows).reshape(len(rows), len(self.samples), -1)[:, :, 0]
                if values.dtype.kind not in "iu":
                    names = pa.array(values.ravel().tolist(), pa.string()).dictionary_encode()
                    texts = [np.frombuffer(name.encode(), np.uint8) for name in names.dictionary.to_pylist()]
                    numbers = np.array([phase_set(text, 0, len(text)) for text in texts], np.int32)
                    own = numbers[names.indices.to_numpy()].reshape(values.shape)
                else:
                    own = np.maximum(values, 0).astype(np.int32)
                sets = own if sets is None else np.where(sets.any(axis=1, keepdims=True), sets, own)
        return sets

    def _apply(self, threshold: str, least: int, rows: range, calls: np.ndarray) -> bool:
        """Make missing the calls below a threshold. Returns whether any record had a field for it."""
        if (sums := self._sums(threshold, rows, slice(None))) is None:
            return False
        calls[sums < least] = MISSING
        return not np.isnan(sums[:, 0]).all()

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        path = self.files[0]
        try:
            import zarr
        except ImportError:
            raise needs_extra(path, "VCF Zarr") from None
        with reading_zarr(self.label):
            store = path if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
            return dict(zarr.open_group(store, mode="r", path=self._root, use_consolidated=False).arrays())

    def _fields(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self._arrays if name.startswith(prefix)]

    def _read(self, name: str, rows: range | None = None) -> np.ndarray:
        with reading_zarr(f"{self.label} ({name})"):
            values: np.ndarray = self._arrays[name][slice(None) if rows is None else slice(rows.start, rows.stop)]
        return values

    def _failed(self, rows: range, shape: Sequence[int]) -> np.ndarray | None:
        if "FT" not in self.format_fields or self._arrays["call_FT"].dtype.kind in "iuf":
            return None
        statuses = self._read("call_FT", rows).reshape(*shape, -1)[:, :, 0]
        failed: np.ndarray = (statuses != "PASS") & (statuses != ".") & (statuses != "")
        return failed

    def _records(self, rows: range, options: ReadOptions) -> tuple[pa.RecordBatch, list[list[str]]]:
        alleles = self._read("variant_allele", rows).tolist()

        def optional(name: str, default: str) -> list[str] | str:
            if name not in self._arrays:
                return default
            return [str(value) or default for value in self._read(name, rows).reshape(len(rows), -1)[:, 0].tolist()]

        passed = np.ones(len(rows), bool)
        if "variant_filter" in self._arrays and "filter_id" in self._arrays:
            failing = np.array([name != "PASS" for name in self._read("filter_id").tolist()], bool)
            passed &= ~self._read("variant_filter", rows)[:, failing].any(axis=1)
        records = site_table(
            self._read("variant_position", rows).astype(np.int64),
            contig=pa.array(self.contigs).take(self._read("variant_contig", rows)),
            id=optional("variant_id", "."),
            ref=[row[0] for row in alleles],
            ancestral=optional(f"variant_{options.ancestral_field}", ""),
            passed=passed,
        )
        return records, [[allele for allele in row[1:] if allele] for row in alleles]

    def _check_chunks(self) -> list[str]:
        """Zarr leaves out a chunk that is all zeros, and reads a lost one as zeros too. Tell them apart, or warn."""
        for name in ("variant_position", "variant_allele"):
            if any(len(rows) > 1 for rows, _ in self._absent_chunks(name)):
                raise damaged(self.label, f"{name} lacks some of its chunks")
        doubtful = []
        for rows, columns in self._absent_chunks("call_genotype"):
            variable = (self._read("variant_allele", rows)[:, 1:] != "").any(axis=1).sum()
            large = variable >= _MANY_VARIANTS and len(columns) >= min(_MANY_SAMPLES, len(self.samples))
            # bio2zarr gives format 2 no fill value, so that nothing says an absent chunk is zeros.
            if self._had_calls(rows, columns) or (large and self._arrays["call_genotype"].fill_value is None):
                raise damaged(self.label, f"call_genotype lacks the chunk of variants {rows[0]:,} to {rows[-1]:,}")
            doubtful += [rows] * int(large)
        if not doubtful:
            return []
        return [
            f"{self.label} stores no genotypes for {len(doubtful):,} large chunks, the first from variant "
            f"{doubtful[0][0]:,}. Zarr leaves out chunks that are all 0/0, and they were read so. If the store was "
            "copied in part, copy it again."
        ]

    def _had_calls(self, rows: range, columns: range) -> bool:
        """Whether the mask of missing calls shows that a chunk of genotypes was not all zeros."""
        if "call_genotype_mask" not in self._arrays:
            return False
        with reading_zarr(self.label):
            return bool(self._arrays["call_genotype_mask"][rows.start : rows.stop, columns.start : columns.stop].any())

    def _absent_chunks(self, name: str) -> Iterator[tuple[range, range]]:
        """The rows and columns of each chunk, or shard, that is not stored."""
        array, path = self._arrays[name], self.files[0]
        shape, size = (*array.shape, 1), (*(array.shards or array.chunks), 1)
        members = set(zip_members(path) or ())
        for place in np.ndindex(*(-(-length // step) for length, step in zip(array.shape, size, strict=False))):
            key = f"{array.path}/{array.metadata.encode_chunk_key(place)}"
            if key not in members and not (path.is_dir() and (path / key).exists()):
                rows, columns = (range(shape[axis])[(*place, 0)[axis] * size[axis] :][: size[axis]] for axis in (0, 1))
                yield rows, columns
