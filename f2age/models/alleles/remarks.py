"""What the user is told of the cohort: the use of phase, a filtered spectrum, and a cohort unlike the training's."""

from collections.abc import Callable, Mapping

import numpy as np

from f2age.core.errors import listing
from f2age.models.alleles.fit import Setting
from f2age.models.alleles.founder_haplotype import DIVERSITY
from f2age.models.alleles.founders import founder_arrays
from f2age.models.weights import Weights, load_weights

_MARGIN = 0.05  # of a fact's range in the training, by which it may lie beyond that
# For each fact that is checked: its words, its value in the user's units, and whether only high values are a risk
_FACTS: dict[str, tuple[str, Callable[[float], str], bool]] = {
    "chromosomes": ("chromosomes", lambda x: f"{10 ** (x + 2.5):,.0f}", False),
    "sites": ("sites", lambda x: f"{10 ** (x + 4):,.0f}", False),
    "recombination": ("recombination over mutation", lambda x: f"{10**x - 0.01:.2g}", False),
    "diversity": ("generations between two chromosomes", lambda x: f"{float(f'{10 ** (x + 4.4):.2g}'):,.0f}", False),
    "singletons": ("singletons for each doubleton", lambda x: f"{2 ** (x + 1):.2g}", False),
    "missing": ("missing calls", lambda x: f"{x / 10:.0%}", True),
    "errors": ("wrong calls", lambda x: f"{10 ** (x - 3):.2%}", True),
    "shallowness": ("depth", lambda x: f"{10 / x:.2g}", True),
}


def unlike_the_training(settings: Mapping[str, Setting]) -> list[str]:
    """One sentence, about the first contig of each kind that is."""
    odd: dict[str, str] = {}
    contigs = []
    for label, setting in settings.items():
        portrait = setting.portrait
        ranges = load_weights(setting.weights)["alleles"]["ranges"]
        for name, (words, shown, only_high) in _FACTS.items():
            value, (least, most) = portrait.facts[name], ranges.get(name, (-np.inf, np.inf))
            margin = _MARGIN * (most - least) + 1e-3
            if value > most + margin or (value < least - margin and not only_high):
                odd.setdefault(name, f"{words} {shown(value)}, where it had {shown(most if value > most else least)}")
                contigs.append(label)
    text = (
        f"On contig {listing(dict.fromkeys(contigs), 3)}, the cohort lies outside what the allele model was trained "
        f"on: {'; '.join(odd.values())}. Its ages may be biased and their intervals too narrow. `f2validate train "
        "--scenario` adapts the model."
    )
    return [text] * bool(odd)


def unlike_the_founder_studies(weights: Weights, summaries: Mapping[str, np.ndarray]) -> list[str]:
    """`summaries` are by request."""
    least = founder_arrays(weights)["lowest"][DIVERSITY]
    sparse = [request for request, own in summaries.items() if own[DIVERSITY] < least]
    text = (
        f"Around {listing(sparse, 3)}, fewer markers vary in a centimorgan than in any study that the model was "
        "trained on. The age may be biased and its interval too narrow. Give denser genotypes, and check the map."
    )
    return [text] * bool(sparse)


def filtered_spectra(settings: Mapping[str, Setting]) -> list[str]:
    """Missing singletons have a warning of their own."""
    least = {
        label: one.portrait.filtered_below
        for label, one in settings.items()
        if one.portrait.filtered_below > 2 - one.ground.contig.has_singletons
    }
    text = (
        f"On contig {listing(least)}, variants with fewer than {max(least.values(), default=0)} copies are "
        "scarcer than commoner ones. If some were filtered out or missed, the ages in alleles.tsv are too young: give "
        "calls with no filter on allele frequency. A few very distant samples can do the same."
    )
    return [text] * bool(least)


def use_of_phase(settings: Mapping[str, Setting]) -> list[str]:
    uses: dict[str, list[str]] = {}
    for label, one in settings.items():
        if one.ground.contig.sequence.facts["phased"]:
            uses.setdefault(one.portrait.phase, []).append(label)
    words = {
        "statistical": "The phase was used{}, but for that of singletons.",
        "exact": "The phase was used{}, and taken to be exact.",
        "none": "The phase was ignored{}, since it is too poor, or its sets too short, to follow a rare haplotype.",
    }
    return [words[use].format(f" on contig {listing(own, 3)}" * (len(uses) > 1)) for use, own in uses.items()]
