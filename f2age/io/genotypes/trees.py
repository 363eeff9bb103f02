"""tskit tree sequences, plain or compressed by tszip, read as `write_vcf` would write them."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import ABSENT, ALT_FIRST, GenotypeChunk, site_table, split_records
from f2age.io.genotypes.compression import damaged
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions, divided
from f2age.io.genotypes.sparse import SITES_PER_DENSE_SITE, SPARSE_SAMPLES, SparseCalls, most_entries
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
        self._has_lists = len(self._nodes) >= SPARSE_SAMPLES and self._nodes.shape[1] == 2 and self._nodes.min() >= 0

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

    def chunk_sites(self, options: ReadOptions) -> int:
        return super().chunk_sites(options) * (SITES_PER_DENSE_SITE if self._has_lists else 1)

    def read(self, region: tuple[Any, range], options: ReadOptions) -> Iterator[GenotypeChunk]:
        import tskit

        trees, sites = region
        present = self._nodes >= 0
        variant = tskit.Variant(trees, samples=self._nodes[present])
        refs = trees.sites_ancestral_state[sites.start : sites.stop].tolist()
        positions = np.round(trees.sites_position[sites.start : sites.stop]).astype(np.int64)
        sparse, derived = self._lists(trees, sites, options.phase)
        labels = {"id": list(map(str, sites)), "ref": refs, "ancestral": refs if options.ancestral_field else ""}
        records = site_table(positions, contig=self.contigs[0], alt=derived, **labels)
        for rows, own in sparse.pieces(options.chunk_sites(len(self.samples))):
            dense, alts = np.flatnonzero(~own.flags), []
            called = np.empty((len(dense), present.sum()), np.int16)
            for row, site in enumerate(dense + sites[rows.start]):
                variant.decode(site)
                called[row] = variant.genotypes
                alts.append([allele for allele in variant.alleles[1:] if allele is not None])
            if present.all():
                calls = called.reshape(len(dense), *present.shape)
            else:
                calls = np.full((len(dense), *present.shape), ABSENT, np.int16)
                calls[:, present] = called
            chunk = split_records(self.label, records[rows].take(dense), alts, calls, options.phase)
            if own.flags.any():
                lists = GenotypeChunk(records[rows], chunk.dosages[:0], sparse=own._replace(flags=own.flags | True))
                chunk = lists.with_sites(dense, chunk, [max(len(alt), 1) for alt in alts])
            yield chunk

    def _lists(self, trees: Any, sites: range, phase: bool) -> tuple[SparseCalls, list[str]]:
        """The sites with one mutation, a few heterozygous carriers and no missing call; and each one's ALT."""
        flags, alts, entries = np.zeros(len(sites), bool), ["."] * len(sites), [np.empty(0, np.int64)]
        if self._has_lists:
            slots = np.full(trees.num_nodes, -1)  # twice each node's sample, plus 1 for its second chromosome
            slots[self._nodes.ravel()] = np.arange(self._nodes.size)
            tree = trees.at(trees.sites_position[sites.start])
            for row, site in enumerate(map(trees.site, sites)):
                tree.seek(site.position)
                if len(site.mutations) != 1 or not tree.has_single_root:
                    continue
                node, alt = site.mutations[0].node, site.mutations[0].derived_state
                if alt != site.ancestral_state and tree.num_samples(node) <= most_entries(len(self.samples)):
                    own = slots[tree.preorder(node)]
                    own = np.sort(own[own >= 0])
                    if np.diff(own >> 1).all():
                        flags[row], alts[row] = True, alt
                        calls = (ALT_FIRST + own % 2 if phase else np.ones_like(own)).astype(np.int8)
                        entries.append(SparseCalls.of(flags, np.full(len(own), row), own >> 1, calls).entries)
        return SparseCalls(flags, np.concatenate(entries)), alts
