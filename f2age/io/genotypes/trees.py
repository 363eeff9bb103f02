"""tskit tree sequences, read as `write_vcf` would write them."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.io.genotypes.base import ABSENT, Reading, Sites, Source, repeated, split_records, texts
from f2age.io.genotypes.compression import damaged

_MAGIC = b"\x89KAS\r\n\x1a\n"


class TreesSource(Source):
    """Individuals are tsk_0, tsk_1 and so on. Without any, consecutive sample nodes are paired."""

    def __init__(self, item: Any, contig: str) -> None:
        self._item = item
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
            raise InputError(f"{self.label}: {error}. Give every sample node a diploid individual.") from None
        self.samples = [str(name) for name in model.individuals_name]
        self._nodes = model.individuals_nodes

    @classmethod
    def recognise(cls, item: Any, contig: str) -> Source | None:
        if isinstance(item, Path) and item.is_file():
            with item.open("rb") as file:
                return cls(item, contig) if file.read(len(_MAGIC)) == _MAGIC else None
        is_trees = "tskit" in sys.modules and isinstance(item, sys.modules["tskit"].TreeSequence)
        return cls(item, contig) if is_trees else None

    def _trees(self) -> Any:
        import tskit

        try:
            return tskit.load(self._item) if self.files else self._item
        except (tskit.FileFormatError, tskit.LibraryError, EOFError, ValueError) as error:
            raise damaged(self.label, error) from None

    def chunks(self, reading: Reading) -> Iterator[Sites]:
        import tskit

        trees = self._trees()
        present = self._nodes >= 0
        variant = tskit.Variant(trees, samples=self._nodes[present])
        step = reading.chunk_sites(len(self.samples))
        for start in range(0, trees.num_sites, step):
            ids = range(start, min(start + step, trees.num_sites))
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
            refs, yes = texts([row[0] for row in alleles]), np.ones(len(ids), bool)
            positions = np.round(trees.sites_position[ids.start : ids.stop]).astype(np.int64)
            labels = texts([str(site) for site in ids]), refs, refs, refs
            records = Sites(repeated(self.contigs[0], len(ids)), positions, *labels, yes, yes, yes)
            yield split_records(self.label, records, [row[1:] for row in alleles], calls)[0]
