"""tskit tree sequences, plain or compressed by tszip, read as `write_vcf` would write them."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import ABSENT, GenotypeChunk, site_table, split_records
from f2age.io.genotypes.compression import damaged
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions, divided
from f2age.io.genotypes.zarr_stores import needs_extra, reading_zarr, refuse_pickles, zip_members

_MAGIC = b"\x89KAS\r\n\x1a\n"


class TreesReader(GenotypeReader):
    """Individuals are tsk_0, tsk_1 and so on. Without any, consecutive sample nodes are paired.

    The sites' ancestral states stand in for the ancestral field, whatever its name, and only if one is asked for.
    """

    def __init__(self, item: Any, contig: str, *, compressed: bool = False) -> None:
        self._item, self._compressed = item, compressed
        self.files = [item] if isinstance(item, Path) else []
        self.label = str(item) if self.files else "the tree sequence"
        trees = self._trees()
        metadata = trees.metadata if isinstance(trees.metadata, dict) else {}
        self.contigs = [str(metadata.get("contig", contig))]
        self.lengths = {self.contigs[0]: int(trees.sequence_length)}
        try:
            has_individuals = (trees.nodes_individual[trees.samples()] >= 0).any()
            model = trees.map_to_vcf_model(ploidy=None if has_individuals else 2)
        except ValueError as error:
            raise InputError(f"{self.label}: {error}. Give every sample node an individual.") from None
        self.samples = [str(name) for name in model.individuals_name]
        self._nodes = model.individuals_nodes

    @classmethod
    def recognise(cls, item: Any, contig: str) -> GenotypeReader | None:
        if isinstance(item, Path) and item.is_file():
            if any(name.startswith("coordinates/") for name in zip_members(item) or ()):
                return cls(item, contig, compressed=True)
            with item.open("rb") as file:
                return cls(item, contig) if file.read(len(_MAGIC)) == _MAGIC else None
        is_trees = "tskit" in sys.modules and isinstance(item, sys.modules["tskit"].TreeSequence)
        return cls(item, contig) if is_trees else None

    def _trees(self) -> Any:
        import tskit

        try:
            return self._decompressed() if self._compressed else tskit.load(self._item) if self.files else self._item
        except InputError:
            raise
        except (tskit.FileFormatError, tskit.LibraryError, EOFError, ValueError) as error:
            raise damaged(self.label, error) from None

    def _decompressed(self) -> Any:
        try:
            import tszip
        except ImportError:
            raise needs_extra(self._item, "compressed by tszip") from None
        refuse_pickles(self._item)
        try:
            with reading_zarr(self.label):
                return tszip.decompress(self._item)
        except tszip.exceptions.FileFormatError as error:
            raise damaged(self.label, error) from None

    def regions(self, options: ReadOptions, division: Division) -> Iterator[tuple[Any, range]]:
        """A region is the tree sequence, loaded once, and some of its sites."""
        if division.wanted(self.contigs[0]):
            trees = self._trees()
            yield from ((trees, sites) for sites in divided(range(trees.num_sites), division.sites))

    def read(self, region: tuple[Any, range], options: ReadOptions) -> Iterator[GenotypeChunk]:
        import tskit

        trees, sites = region
        present = self._nodes >= 0
        variant = tskit.Variant(trees, samples=self._nodes[present])
        for ids in divided(sites, options.chunk_sites(len(self.samples))):
            called = np.empty((len(ids), present.sum()), np.int16)
            alleles = []
            for row, site in enumerate(ids):
                variant.decode(site)
                called[row] = variant.genotypes
                alleles.append([allele for allele in variant.alleles if allele is not None])
            if present.all():
                calls = called.reshape(len(ids), *present.shape)
            else:
                calls = np.full((len(ids), *present.shape), ABSENT, np.int16)
                calls[:, present] = called
            positions = np.round(trees.sites_position[ids.start : ids.stop]).astype(np.int64)
            refs = [row[0] for row in alleles]
            labels = {"id": list(map(str, ids)), "ref": refs, "ancestral": refs if options.ancestral_field else ""}
            records = site_table(positions, contig=self.contigs[0], **labels)
            yield split_records(self.label, records, [row[1:] for row in alleles], calls, options.phase)
