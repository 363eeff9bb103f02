"""Opening and checking everything that a run is given, short of reading the genotypes."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.ploidies import Ploidies, declared_ploidies
from f2age.core.errors import InputError, counted, listing
from f2age.core.provenance import PARTLY_READ_BYTES, WHOLE_CHECKSUM_BYTES, InputFile
from f2age.core.seeds import generator
from f2age.core.settings import Settings, as_list
from f2age.io.carriers import read_carriers
from f2age.io.genotypes import open_readers
from f2age.io.genotypes.reader import GenotypeReader
from f2age.io.labels import Populations, read_populations, read_samples
from f2age.io.maps import UNNAMED, Maps, constant_rates, map_files, open_maps
from f2age.io.names import require_overlap
from f2age.io.regions import Regions, parse_regions, read_bed
from f2age.io.requests import read_variants
from f2age.io.variants.counts import CountsFile, open_counts
from f2age.io.variants.reference import Reference

MIN_SAMPLES = 3  # With two, the two alleles of a doubleton are equally common.
MIN_RECRUITED = 2
_TABLES = ("recombination_rate", "samples", "populations", "variants", "carriers", "include", "exclude", "sex")
_PARTLY_READ = ("reference", "ancestral", "outside_counts")


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    genotypes: list[GenotypeReader]
    ends_from: list[GenotypeReader]
    samples: list[str]  # those in use, in the first input's order
    populations: Populations | None
    maps: Maps
    include: Regions | None
    exclude: Regions | None
    regions: Regions | None
    requests: pd.DataFrame | None
    ploidies: Ploidies
    diploid_model: str | None  # the name of the run's model, if that cannot date haploids
    carriers: np.ndarray | None  # each sample's copies of the mutation, in the order of the sorted names
    reference: Reference | None
    ancestral: Reference | None
    outside: dict[str, CountsFile]  # by contig

    def of_samples(self, samples: list[str]) -> "Inputs":
        """With only some of the samples in use."""
        rows = np.flatnonzero(np.isin(sorted(self.samples), samples))
        carriers = None if self.carriers is None else _some_carriers(self.carriers[rows], self.settings)
        return replace(self, samples=samples, ploidies=self.ploidies.of_samples(rows), carriers=carriers)

    def pedigree(self) -> list[list[str]]:
        """Each child and parent that the genotypes' own pedigree has among the samples in use."""
        parents, used = {child: own for one in self.genotypes for child, own in one.parents.items()}, set(self.samples)
        return [[child, parent] for child in sorted(used & set(parents)) for parent in parents[child] if parent in used]

    def notes(self) -> list[str]:
        """What was understood of each table."""
        settings, notes = self.settings, self.populations.notes() if self.populations else []
        if isinstance(settings.samples, str | os.PathLike) and not settings.balance:
            notes.append(f"{counted(len(self.samples), 'sample')} from {Path(settings.samples).name}.")
        masks = {"Included": self.include, "Excluded": self.exclude}
        notes += [f"{use}: {mask.describe()}." for use, mask in masks.items() if mask is not None]
        if self.requests is not None and isinstance(settings.variants, str | os.PathLike):
            placed = int((self.requests["position"] >= 0).sum())
            kinds = f"{placed:,} by position and {len(self.requests) - placed:,} by ID"
            notes.append(f"{counted(len(self.requests), 'variant')} from {Path(settings.variants).name}: {kinds}.")
        elif self.requests is None and self.regions is not None and settings.variants is not None:
            notes.append(f"Dating the variants in {self.regions.describe()}.")
        if self.carriers is not None:
            total, homozygous = np.count_nonzero(self.carriers), np.count_nonzero(self.carriers == 2)
            notes.append(f"{counted(int(total), 'carrier')} from --carriers in use, {homozygous:,} with two copies.")
        return [*notes, *self.maps.notes]

    def files(self) -> Iterator[tuple[str, Path]]:
        """Every file that is read, with the option that named it."""
        for role in ("genotypes", "ends_from"):
            yield from ((role, path) for source in getattr(self, role) for path in source.files)
        if self.settings.map is not None:
            yield from (("map", path.absolute()) for path in map_files(self.settings.map))
        for role in _TABLES:
            if isinstance(path := getattr(self.settings, role), str | os.PathLike):
                yield role, Path(path).absolute()
        for role in _PARTLY_READ:
            yield from ((role, Path(path).absolute()) for path in as_list(getattr(self.settings, role)))

    def identities(self) -> list[InputFile]:
        """A pipe has been read by now and has none."""
        chosen = self.regions is not None or self.requests is not None
        most = dict.fromkeys(_PARTLY_READ + ("genotypes", "ends_from") * chosen, PARTLY_READ_BYTES)
        return [InputFile.of(role, path, most.get(role, WHOLE_CHECKSUM_BYTES)) for role, path in self.files()]

    def without_files(self) -> list[InputFile]:
        """The genotypes that came as streams or objects, once they have been read."""
        roles = [(role, source) for role in ("genotypes", "ends_from") for source in getattr(self, role)]
        return [InputFile(role, **one) for role, source in roles if not source.files for one in source.describe()]

    def stamps(self) -> dict[Path, tuple[int, int]]:
        """Sizes and times, which show if a file changes while it is being read."""
        stats = {path: path.stat() for _, path in self.files() if path.is_file()}
        return {path: (stat.st_size, stat.st_mtime_ns) for path, stat in stats.items()}


def open_inputs(genotypes: Any, ends_from: Any, settings: Settings, diploid_model: str | None = None) -> Inputs:
    if diploid_model and settings.ploidy == 1:
        raise InputError(f"The {diploid_model} model needs diploids. With --ploidy 1, use the refined model.")
    if settings.ancestral is not None and settings.ancestral_field:
        raise InputError("--ancestral and --ancestral-field each give the ancestral alleles. Leave one out.")
    maps = _open_maps(settings)
    named = [name for name in maps.builders if name != UNNAMED]
    contig = settings.contig or (named[0] if len(named) == 1 else "1")
    sources = open_readers(genotypes, contig)
    arrays = open_readers(ends_from, contig) if as_list(ends_from) else []
    samples, populations = _choose_samples(sources, settings)
    if arrays:
        _require_same_samples(arrays, samples)
        if len(set(arrays[0].samples) & set(samples)) < 2:
            raise InputError(
                f"{arrays[0].label} (--ends-from) shares fewer than two samples with the genotypes: it has "
                f"{listing(arrays[0].samples, 4)}, and they have {listing(samples, 4)}. Rename them to match."
            )
    declared = [name for source in sources for name in source.contigs]
    regions, requests = _choose_variants(settings, declared)
    if settings.recruited and requests is None:
        raise InputError(
            "--recruited needs --variants with a list that names the mutation, and not with intervals. Write it as "
            "CONTIG:POS:REF:ALT."
        )
    return Inputs(
        settings,
        sources,
        arrays,
        samples,
        populations,
        maps,
        None if settings.include is None else read_bed(settings.include),
        None if settings.exclude is None else read_bed(settings.exclude),
        regions,
        requests,
        declared_ploidies(settings, sources, sorted(samples)),
        diploid_model,
        None if settings.carriers is None else _carriers(settings, requests, sources[0].samples, samples),
        None if settings.reference is None else Reference(settings.reference),
        None if settings.ancestral is None else Reference(settings.ancestral, "--ancestral"),
        open_counts(settings.outside_counts, settings.outside_fields),
    )


def _carriers(settings: Settings, requests: pd.DataFrame | None, known: list[str], used: list[str]) -> np.ndarray:
    if not settings.recruited or requests is None:
        raise InputError("--carriers needs --recruited, and --variants with the position of the mutation.")
    if len(requests) != 1 or requests["position"].iloc[0] < 0:
        raise InputError(
            f"--carriers is for one mutation at a known position, and --variants has {listing(requests['request'], 3)}"
            ". Give one line, as CONTIG:POS, and make a run for each mutation."
        )
    known = sorted(known)
    return _some_carriers(read_carriers(settings.carriers, known)[np.isin(known, used)], settings)


def _some_carriers(copies: np.ndarray, settings: Settings) -> np.ndarray:
    if not copies.any():
        source = settings.carriers if isinstance(settings.carriers, str | os.PathLike) else "carriers"
        raise InputError(f"{source} gives the mutation to none of the samples in use. List those who carry it.")
    return copies


def _choose_variants(settings: Settings, contigs: Sequence[str]) -> tuple[Regions | None, pd.DataFrame | None]:
    """The regions whose doubletons are dated, and the variants that are asked for. A BED file gives regions."""
    texts = [str(text) for text in as_list(settings.region)]
    regions = parse_regions(texts, contigs) if texts else None
    variants = None if settings.variants is None else read_variants(settings.variants)
    if not isinstance(variants, Regions):
        return regions, variants
    if regions is not None:
        require_overlap(regions.by_contig, variants.by_contig, variants.source)
    return variants if regions is None else regions & variants, None


def _open_maps(settings: Settings) -> Maps:
    if settings.map is not None:
        options = ("contig", "map_layout", "map_units", "map_ne", "map_length")
        return open_maps(settings.map, **{name: getattr(settings, name) for name in options})
    return constant_rates(settings.recombination_rate)


def _choose_samples(sources: Sequence[GenotypeReader], settings: Settings) -> tuple[list[str], Populations | None]:
    samples = sources[0].samples
    if settings.samples is not None:
        listed = set(read_samples(settings.samples, samples))
        samples = [name for name in samples if name in listed]
    _require_same_samples(sources, None if settings.samples is None else samples)
    populations = None
    if settings.populations is not None:
        populations = read_populations(settings.populations, samples, settings.population_column)
    if settings.balance and populations is not None:
        drawn = _equal_groups(populations, settings.seed)
        samples = [name for name in samples if name in drawn]
    least, need = (MIN_RECRUITED, "--recruited needs") if settings.recruited else (MIN_SAMPLES, "doubletons need")
    if len(samples) < least:
        raise InputError(
            f"{sources[0].label}: {len(samples)} samples are in use ({listing(samples)}), and {need} {least} or "
            "more. Give a larger cohort."
        )
    return samples, populations


def _require_same_samples(sources: Sequence[GenotypeReader], among: Sequence[str] | None) -> None:
    sets = [set(source.samples) if among is None else set(source.samples) & set(among) for source in sources]
    for source, names in zip(sources, sets, strict=True):
        if odd := sorted(names ^ sets[0]):
            raise InputError(
                f"{sources[0].label} and {source.label} have different samples: only one has {listing(odd)}. "
                "List those that all files have in --samples."
            )


def _equal_groups(populations: Populations, seed: int) -> set[str]:
    """As many samples from each population as the smallest has."""
    members: dict[str, list[str]] = {}
    for sample, group in sorted(populations.of_sample.items()):
        members.setdefault(group, []).append(sample)
    size = min(map(len, members.values()))
    return {
        names[index]
        for names in members.values()
        for index in generator(seed, "balance", names).permutation(len(names))[:size]
    }
