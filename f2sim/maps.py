"""Genetic maps to simulate with and to analyse with: real, generated with hotspots, or flat."""

import os
import re
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from f2age.core.errors import InputError, listing
from f2age.core.genetic_map import GeneticMap
from f2age.io.maps import Maps, UnmappedError, open_maps

from .contigs import HUMAN_AUTOSOMES, Contig
from .scenario import Scenario

HOTSPOT_SPACING = 70_000  # Bases between hotspots, on average.
HOTSPOT_WIDTH = 2_000
HOTSPOT_SHARE = 0.8  # Of the genetic length.
HUMAN_RATE = 1.26e-8  # Per base per generation, for a contig that is no human autosome.

# How a true map may differ from the analysis map: the share of the genetic length that is laid out anew,
# and the standard deviation of the log of a random factor on each megabase.
MOVED_HOTSPOTS = {"population": (0.15, 0.1), "pedigree": (0.3, 0.2), "ape": (1.0, 0.3)}
CHIMPANZEE = "chimpanzee"  # A perturbation that keeps nothing of the map but its length.
PERTURBATIONS = (*MOVED_HOTSPOTS, CHIMPANZEE)


def contig_maps(scenario: Scenario, contig: Contig) -> tuple[GeneticMap, GeneticMap]:
    """The contig's reference map, and the true one that it is simulated with. Most often they are one."""
    rng = np.random.default_rng([scenario.map_seed, zlib.crc32(contig.chromosome.encode()), contig.piece])
    start = 0
    if scenario.maps is not None and scenario.recombination_rate is None:
        real = real_map(scenario.maps, contig.chromosome)
        span = int(real.positions[-1] - real.positions[0])
        length = contig.length or span
        if length > span and not scenario.trees:
            raise InputError(
                f"Contig {contig.name} has {length:,} bases, but the map of chromosome {contig.chromosome} "
                f"in {scenario.maps} covers {span:,}. Shorten the contig, or leave out the maps."
            )
        if not scenario.trees:  # Whose positions are the map's own.
            start = int(real.positions[0]) + (contig.piece * length) % (span - length + 1)
        part = real.between(start, start + length)
        reference = GeneticMap(part.positions - start, part.cumulative - part.cumulative[0])
    else:
        reference = _generated(scenario, contig, rng)
    if scenario.true_map is None:
        return reference, reference
    if scenario.true_map == CHIMPANZEE:
        return reference, unrelated(reference, rng)
    if scenario.true_map in MOVED_HOTSPOTS:
        return reference, perturbed(reference, *MOVED_HOTSPOTS[scenario.true_map], rng)
    other = _read(scenario.true_map, contig.chromosome, scenario.rescale_true_map)
    return reference, spliced(reference, other, start, rescale=scenario.rescale_true_map)


def describe_maps(scenario: Scenario) -> str:
    """Which maps a scenario uses, in words fit for a caption."""
    if scenario.maps is not None and scenario.recombination_rate is None:
        text = f"real maps ({_map_folder(Path(scenario.maps)).name})"
    else:
        text = "generated maps with hotspots" if scenario.hotspots else "flat maps"
    if scenario.true_map in PERTURBATIONS:
        text += f", simulated with a seeded perturbation ({scenario.true_map})"
    elif scenario.true_map is not None:
        text += f", simulated with {Path(scenario.true_map).name}"
    return text + (", analysed with a flat map" if scenario.assumed_flat_map else "")


def hotspot_map(length: int, morgans: float, rng: np.random.Generator) -> GeneticMap:
    """Narrow hotspots of gamma-distributed strength on a low background, both varying by megabase."""
    count = max(1, round(length / HOTSPOT_SPACING))
    starts = np.unique(rng.integers(0, max(1, length // HOTSPOT_WIDTH), count)) * HOTSPOT_WIDTH
    edges = np.concatenate([starts, starts + HOTSPOT_WIDTH, np.arange(0, length, 1_000_000), [length]])
    position = np.unique(np.minimum(edges, length)).astype(float)
    broad = _window_factors(position[:-1], 0.5, rng)
    hot = broad * np.isin(position[:-1], starts) * rng.gamma(0.8, size=len(broad))
    cold = broad * np.diff(position)
    shares = HOTSPOT_SHARE * hot / hot.sum() + (1 - HOTSPOT_SHARE) * cold / cold.sum()
    return _accumulated(position, morgans * shares)


def perturbed(base: GeneticMap, share: float, spread: float, rng: np.random.Generator) -> GeneticMap:
    """A map of the same total length with `share` of it in other hotspots, and noise by megabase."""
    fresh = hotspot_map(int(base.positions[-1]), 1.0, rng)
    position = np.union1d(base.positions, fresh.positions)
    old, new = np.diff(base.morgans(position)), np.diff(fresh.morgans(position))
    megabase = (position[:-1] // 1_000_000).astype(int)
    new *= (np.bincount(megabase, old) / np.bincount(megabase, new))[megabase]  # Broad rates are conserved.
    steps = ((1 - share) * old + share * new) * _window_factors(position[:-1], spread, rng)
    return _accumulated(position, steps * base.cumulative[-1] / steps.sum())


def unrelated(base: GeneticMap, rng: np.random.Generator) -> GeneticMap:
    """A map of the same length that is as unlike `base` as a chimpanzee's chromosome 22 is unlike HapMap's.

    That of Stevison et al. (2016) has weaker hotspots, 44% of its length in the hottest tenth of 10 kb windows,
    and rates that hardly correlate with the human ones at any scale up to a megabase.
    """
    length, window, hot, spread = int(base.positions[-1]), 500_000, 0.3, 1.1
    fresh = hotspot_map(length, hot, rng)
    position = np.union1d(fresh.positions, np.arange(0, length, window))
    steps = np.diff(fresh.morgans(position)) + (1 - hot) * np.diff(position) / length
    steps *= _window_factors(position[:-1], spread, rng, window)
    return _accumulated(position, steps * base.cumulative[-1] / steps.sum())


def spliced(base: GeneticMap, other: GeneticMap, start: float, *, rescale: bool) -> GeneticMap:
    """`other`, whose position `start` is the contig's zero, with `base` beyond the ends that it measured."""
    rising = np.flatnonzero(np.diff(other.cumulative) > 0)
    first, last = other.positions[[rising[0], rising[-1] + 1]] - start
    position = np.union1d(base.positions, np.clip(other.positions - start, 0, base.positions[-1]))
    old, new = np.diff(base.morgans(position)), np.diff(other.morgans(position + start))
    inside = (position[:-1] >= first) & (position[1:] <= last)
    if not inside.any():
        raise InputError("true_map does not overlap the contig. Give a map of the same chromosome.")
    scale = old[inside].sum() / new[inside].sum() if rescale else 1.0
    return _accumulated(position, np.where(inside, scale * new, old))


def real_map(source: str, chromosome: str) -> GeneticMap:
    """One chromosome's map from a file, a folder of files named like `chr20`, or a stdpopsim name."""
    path = Path(source)
    if path.is_dir():
        files = _files_by_chromosome(_map_folder(path)).get(chromosome, [path])
        if len({file.name.removesuffix(".gz") for file in files}) > 1:
            raise InputError(
                f"{files[0].parent} has several files for chromosome {chromosome}: "
                f"{listing([file.name for file in files])}. Keep one there, and move the others into a subfolder."
            )
        source = os.fspath(files[-1])
    return _read(source, chromosome, False)


def _map_folder(path: Path) -> Path:
    """The path itself, or the subfolder that serves the most chromosomes."""
    if not path.is_dir():
        return path
    folders = [path, *sorted(child for child in path.iterdir() if child.is_dir())]
    return max(folders, key=lambda folder: len(_files_by_chromosome(folder)))


def _files_by_chromosome(folder: Path) -> dict[str, list[Path]]:
    files: dict[str, list[Path]] = {}
    for file in sorted(folder.iterdir()):
        if (match := re.search(r"chr([A-Za-z0-9]+)", file.name)) and file.is_file():
            files.setdefault(match[1], []).append(file)
    return files


def _read(source: str, chromosome: str, any_scale: bool) -> GeneticMap:
    path = Path(source)
    maps = _opened(source, any_scale, path.stat().st_mtime_ns if path.exists() else 0)
    try:
        found = maps[chromosome]
    except KeyError:
        raise InputError(
            f"{source} has no map of chromosome {chromosome}; it has {listing(maps.builders)}. "
            "Name the scenario's contigs after those, or leave out the maps."
        ) from None
    except UnmappedError:
        raise InputError(f"{source} has no map of chromosome {chromosome}. Choose other contigs.") from None
    position, first = np.unique(found.positions, return_index=True)
    return GeneticMap(position.astype(float), found.cumulative[first])


@lru_cache(maxsize=2)
def _opened(source: str, any_scale: bool, _modified: int) -> Maps:
    length = 100.0 if any_scale else None
    return open_maps(source, contig=None, map_layout=None, map_units=None, map_ne=None, map_length=length)


def _generated(scenario: Scenario, contig: Contig, rng: np.random.Generator) -> GeneticMap:
    human = HUMAN_AUTOSOMES.get(contig.chromosome)
    if contig.length is None and human is None:
        raise InputError(
            f"Contig {contig.name} is no human autosome, so it needs a length ({{{contig.name}: 20Mb}}) or a real map."
        )
    length = contig.length or HUMAN_AUTOSOMES[contig.chromosome][0] * 1_000_000
    rate = scenario.recombination_rate
    if rate is None:
        rate = human[1] / human[0] * 1e-8 if human else HUMAN_RATE
    elif isinstance(rate, dict):
        rate = rate[contig.name]
    if scenario.hotspots:
        return hotspot_map(length, rate * length, rng)
    return GeneticMap(np.array([0.0, length]), np.array([0.0, rate * length]))


def _window_factors(position: np.ndarray, spread: float, rng: np.random.Generator, size: int = 1_000_000) -> np.ndarray:
    window = (position // size).astype(int)
    return rng.lognormal(0, spread, window[-1] + 1)[window]


def _accumulated(position: np.ndarray, steps: np.ndarray) -> GeneticMap:
    return GeneticMap(position, np.concatenate([[0.0], np.cumsum(steps)]))
