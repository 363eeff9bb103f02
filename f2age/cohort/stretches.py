"""The stored stretches of each contig: their labels and maps, which can be used, and what the user is told of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from f2age.cohort.haploid_calls import heterozygous_ends
from f2age.cohort.inputs import Inputs
from f2age.cohort.linkage import never_recombines
from f2age.cohort.ploidies import Ploidies
from f2age.cohort.remarks import Remarks
from f2age.cohort.store import StoredContig
from f2age.cohort.suitability import why_unsuitable
from f2age.core.errors import listing
from f2age.core.genetic_map import GeneticMap
from f2age.core.ploidy import DIPLOID, HAPLOID, PSEUDOAUTOSOMAL, SEX_LINKED, X_MAP_FACTOR, Stretch, outcrossing_factor
from f2age.io.maps import UNNAMED, NoRecombinationError, UnmappedError

_NO_RECOMBINATION = "f2age dates alleles by where their haplotypes end, so it needs recombination."
_CLONAL_NAME = re.compile(r"(chr)?[_.]?([mwy]|mt|mtdna|mito.*|pt|pltd|cpdna|chloroplast.*|plastid.*)", re.IGNORECASE)
_LONGEST_ORGANELLE = 500_000  # bases, of all but the largest mitochondria of plants


class Part(NamedTuple):
    store: StoredContig
    stretch: Stretch

    @property
    def span(self) -> tuple[int, int]:
        """The first and last position with a site, or the stretch's own if none was usable."""
        edges = self.store["segments"] if self.store.size("segments") else [self.stretch.start, self.stretch.stop]
        return int(edges[0]), int(edges[-1]) - 1


def labelled(stored: Mapping[str, Sequence[StoredContig]], ploidies: Ploidies) -> dict[str, Part]:
    """A contig's stretch with most sites has its name, and any other is called CONTIG:FIRST-LAST."""
    parts: dict[str, Part] = {}
    for name, stores in stored.items():
        own = [Part(store, ploidies[name][store.stretch]) for store in stores]
        main = max(own, key=lambda one: (one.stretch.inheritance != PSEUDOAUTOSOMAL, one.store.facts["sites"]["used"]))
        parts |= {name if one is main else "{}:{}-{}".format(name, *one.span): one for one in own}
    return parts


def map_factor(inputs: Inputs, stretch: Stretch) -> float:
    is_female = inputs.settings.female_map and stretch.inheritance == SEX_LINKED
    return outcrossing_factor(inputs.settings.selfing) * (X_MAP_FACTOR if is_female else 1)


def effective_map(inputs: Inputs, part: Part) -> GeneticMap:
    whole, factor = inputs.maps[part.store.name], map_factor(inputs, part.stretch)
    if factor == 1:
        return whole
    return replace(whole, cumulative=whole.cumulative * factor)


def reasons_to_skip(inputs: Inputs, parts: Mapping[str, Part]) -> dict[str, str]:
    """For each stretch that cannot be used, the end of a sentence that says why."""
    samples, recruited, reasons = sorted(inputs.samples), inputs.settings.recruited, {}
    clonal = {name for reader in inputs.genotypes for name in reader.clonal_contigs()}
    haploid = {
        one.store.name for one in parts.values() if one.stretch.haploid is not None or one.store.facts["haploids"]
    }
    has_autosomes = any(one.stretch.inheritance == DIPLOID and one.store.name not in haploid for one in parts.values())
    for label, part in parts.items():
        name, reason = part.store.name, None
        if name in clonal:
            reason = (
                f"PLINK's own rule makes this a Y or a mitochondrion, which does not recombine. {_NO_RECOMBINATION}"
            )
        elif inputs.diploid_model and name in haploid and not part.store.facts["polyploid"]:
            stated = [samples[row[0]] for row in part.store.facts["haploids"]]
            main = parts[name].stretch.haploid
            named = listing(np.asarray(samples)[main] if main is not None else stated, 3)
            reason = (
                f"some samples are haploid and not diploid ({named}), and the {inputs.diploid_model} model dates only "
                "diploids. Use the refined model, or list the diploid samples in --samples."
            )
        elif part.stretch.inheritance != DIPLOID:
            reason = _why_no_haplotypes_end(inputs, part, has_autosomes)
        reason = reason or _why_one_rate_cannot_serve(inputs, part, has_autosomes)
        if reason := reason or why_unsuitable(part.store, part.stretch, samples, recruited, inputs.ploidies.sexes):
            reasons[label] = reason
    return reasons


def _why_one_rate_cannot_serve(inputs: Inputs, part: Part, has_autosomes: bool) -> str | None:
    """A short contig's calls cannot show that it does not recombine, so its name or its ploidy must."""
    if inputs.maps.constant is None:
        return None
    if _CLONAL_NAME.fullmatch(part.store.name):
        sign = "the name is that of an organelle, a Y or a W"
    elif has_autosomes and part.stretch.inheritance == HAPLOID and part.span[1] < _LONGEST_ORGANELLE:
        sign = "diploid samples are all haploid, as they are for an organelle"
    else:
        return None
    return (
        f"{sign}, which does not recombine. {_NO_RECOMBINATION} If this contig does, give --recombination-rate a file "
        "with a rate for each contig."
    )


def _why_no_haplotypes_end(inputs: Inputs, part: Part, has_autosomes: bool) -> str | None:
    """Maps often leave out all but the autosomes, which must not stop a run that has those."""
    maps, name = inputs.maps, part.store.name
    unmapped = f"there is no map: {maps.source} lacks this contig. If it recombines, add its map."
    if maps.constant is None and (maps.key(name) is None or (maps.key(name) == UNNAMED and has_autosomes)):
        return unmapped
    try:
        whole = effective_map(inputs, part)
    except UnmappedError:
        return unmapped
    except NoRecombinationError:
        return f"nothing recombines, as {maps.source} has it. {_NO_RECOMBINATION}"
    first, last = part.span
    if part.store.size("segments") and (last < whole.positions[0] or first > whole.positions[-1]):
        return (
            f"no site lies within the map, which runs from {whole.positions[0]:,.0f} to {whole.positions[-1]:,.0f}. "
            "Check its build, or extend it."
        )
    if inputs.settings.recruited:  # Carriers of one haplotype have linked alleles, however much the contig recombines.
        return None
    rate = np.ptp(whole.morgans([first, last])) / max(last - first, 1) / inputs.settings.mutation_rate
    homozygous = part.store["heterozygous"] <= part.store["minor_homozygous"]  # The others are no true haploids.
    if part.stretch.haploid is not None and never_recombines(
        part.store, part.stretch.haploid & homozygous, float(rate)
    ):
        return (
            "distant alleles are completely linked, so this contig does not recombine, like a Y, a mitochondrion or "
            f"a clonal species. {_NO_RECOMBINATION} If the samples are of separate species, run each apart."
        )
    return None


def remark_on_ploidy(inputs: Inputs, parts: Mapping[str, Part], remarks: Remarks) -> None:
    """Say what was assumed of the stretches that are used."""
    settings, count, alike = inputs.settings, len(inputs.samples), dict[str, list[str]]()
    for label, part in parts.items():
        if part.stretch.inheritance == DIPLOID:
            continue
        haploids, source = 2 * count - int(part.stretch.ploidies(count).sum()), part.stretch.source
        row = {"contig": label, "inheritance": part.stretch.inheritance, "haploids": haploids, "source": source}
        remarks.ploidy.append(row | {"map_factor": map_factor(inputs, part.stretch)})
        alike.setdefault(_assumed(part.stretch, haploids, count, settings.female_map), []).append(label)
        remarks.warnings += _unnamed_pars(part) if part.stretch.inheritance == SEX_LINKED else []
    remarks.notes += [f"On contig {listing(labels, 5)}, {text}" for text, labels in alike.items()]
    if settings.selfing:
        factor = outcrossing_factor(settings.selfing)
        remarks.notes.append(
            f"With selfing of {settings.selfing:g}, recombination rates were multiplied by {factor:.3g}."
        )
    elif settings.ploidy == 1 and settings.selfing is None:
        remarks.notes.append("Recombination rates were taken as effective ones. If the species selfs, give --selfing.")


def _assumed(stretch: Stretch, haploids: int, count: int, female_map: bool) -> str:
    if stretch.inheritance == PSEUDOAUTOSOMAL:
        text = f"all samples are diploid, from {stretch.source}: it is pseudoautosomal, and its map was used as it is."
        return text + " A female map lacks the males' crossovers there, which makes ages too old." * female_map
    who = "all samples" if haploids == count else f"{haploids:,} of {count:,} samples"
    text = f"{who} {'is' if haploids == 1 else 'are'} haploid, from {stretch.source}."
    if stretch.inheritance == HAPLOID:
        return text
    if female_map:
        return f"{text} The map was taken as the female one, and multiplied by 2/3."
    return f"{text} The map was taken as averaged over the sexes. For a female map of X, give --female-map."


def _unnamed_pars(part: Part) -> list[str]:
    """Those that are left where the options gave the stretches."""
    ends, (first, last) = heterozygous_ends(part.store), part.span
    return [
        f"The haploid samples are often heterozygous in {part.store.name}:{max(start, first)}-{min(stop - 1, last)}, "
        "as in a pseudoautosomal region. Their other calls there were read as haploid: name the region with --par."
        for start, stop in zip(ends.starts, ends.stops, strict=True)
    ]
