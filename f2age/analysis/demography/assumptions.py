"""Whether each population mates at random, as the fit takes it to, and what to say where it does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from f2age.analysis.demography.admixture import measure_admixture
from f2age.analysis.demography.hidden_groups import find_groups
from f2age.cohort.contig import Cohort
from f2age.core.errors import listing
from f2age.results.record import RunRecord

INFERRED_FILE = "inferred_populations.tsv"
# The run's checks that bear on a history, and what each does to it.
_CARRIED = {
    "relatives": "In a history they lower Ne in the last few generations.",
    "batches": "In a history they can raise recent Ne, and pass for separate populations.",
    "plain_merge": "The history is wrong too.",
    "singleton_batches": "In a history that lowers recent Ne.",
}


@dataclass(frozen=True)
class Mating:
    """One population's two tests. A measure is None where there is none."""

    groups: list[list[str]]  # the samples of each hidden group, from the largest; empty if there are none
    sharing: float | None  # of rare alleles between those, over that within them
    admixed: bool | None  # None if there was too little sequence to tell
    ancestry_variance: float | None
    ancestry_z: float | None
    generations_since_admixture: float | None


def examine_mating(cohort: Cohort, name: str, members: np.ndarray) -> Mating:
    hidden, mixed = find_groups(cohort, members), measure_admixture(cohort, name, members)
    groups = [np.sort(members[hidden.groups == at]) for at in np.unique(hidden.groups)] if hidden else []
    return Mating(
        groups=[[cohort.samples[at] for at in group] for group in groups],
        sharing=hidden.sharing if hidden else None,
        admixed=mixed.found if mixed else None,
        ancestry_variance=mixed.variance if mixed else None,
        ancestry_z=mixed.z if mixed else None,
        generations_since_admixture=mixed.generations if mixed and mixed.found else None,
    )


def carried_warnings(run: RunRecord) -> list[str]:
    """Samples that lack singletons are mended for dating, and no warning there, but a history still counts them."""
    warned = {
        name: check["finding"]
        for name, check in run.checks.items()
        if check.get("warning")
        or (name == "singleton_batches" and check.get("samples") and "explained_by" not in check)
    }
    return [f"The run warned: {warned[name]} {effect}" for name, effect in _CARRIED.items() if name in warned]


def mating_warnings(mating: Mapping[str, Mating]) -> list[str]:
    """No other warning has the words structure or admixture, so that a program can look for them."""
    texts = []
    for name, found in mating.items():
        if found.groups:
            texts.append(
                f"Population {name} has hidden structure: its samples fall into groups of "
                f"{listing(len(group) for group in found.groups)}, which share rare alleles {found.sharing:.2f} times "
                "as often between them as within. Its curve is then no group's own. Ne is too high since the groups "
                "parted, which looks like growth, and the intervals do not allow for that. Fit the groups instead: "
                f"give {INFERRED_FILE} to --populations."
            )
        if found.admixed:
            since = found.generations_since_admixture
            when = f", very roughly {max(round(since), 1):,} generations ago" if since else ""
            texts.append(
                f"Population {name} shows recent admixture{when}: its samples' ancestry changes in tracts of several "
                "cM. Before that, its curve is of the sources together and is too high, which looks like a decline "
                "since, and the intervals do not allow for that. Its splits are averages over the sources."
            )
    return texts


def mating_notes(populations: Sequence[str], mating: Mapping[str, Mating]) -> list[str]:
    if not mating:
        return ["These counts are of format 1, which has no long segments or tests. Give the run's folder for those."]
    untested = [name for name in populations if mating[name].admixed is None]
    return [f"There is too little unbroken sequence to test {listing(untested)} for mixed ancestry."] * bool(untested)


def inferred_populations(members: Mapping[str, Sequence[str]], mating: Mapping[str, Mating]) -> pd.DataFrame | None:
    """Every labelled sample, with NAME_1, NAME_2 and so on for hidden groups. None if there are none."""
    if not any(found.groups for found in mating.values()):
        return None
    labels, taken = {sample: name for name, own in members.items() for sample in own}, set(members)
    for name, found in mating.items():
        for group in found.groups:
            label = next(one for number in count(1) if (one := f"{name}_{number}") not in taken)
            taken.add(label)
            labels |= dict.fromkeys(group, label)
    return pd.DataFrame(sorted(labels.items()), columns=["sample", "population"], dtype="str")
