"""Fitted histories as demes models."""

import re
from collections.abc import Sequence

import demes
import numpy as np

from f2age.analysis.demography.fit import GroupFit
from f2age.analysis.demography.grid import TIME_EDGES
from f2age.analysis.demography.likelihood import Scalar

_ANCESTOR = "ancestor"
_EDGES = np.unique(np.append(TIME_EDGES.round(), 2 * TIME_EDGES[-1].round()))  # whole generations
_SAME = 0.02  # Sizes this close share an epoch.


def demes_models(fits: Sequence[GroupFit], populations: Sequence[str]) -> dict[str, demes.Graph]:
    """Each fit's history, under a name that is safe for a file."""
    names = deme_names(populations)
    return {"-".join(names[one] for one in fit.populations): _graph(fit, names) for fit in fits}


def deme_names(populations: Sequence[str]) -> dict[str, str]:
    """A label is kept if it is a plain name, and its own even where files ignore case. Others get a number."""
    folded = [label.casefold() for label in (*populations, _ANCESTOR)]
    return {
        label: label
        if re.fullmatch(r"(?!(?i:population)_\d)[A-Za-z]\w{0,39}", label, re.ASCII)
        and folded.count(label.casefold()) == 1
        else f"population_{number}"
        for number, label in enumerate(populations, 1)
    }


def _graph(fit: GroupFit, names: dict[str, str]) -> demes.Graph:
    builder = demes.Builder(description=f"Fitted by f2age demography to {' and '.join(fit.populations)}.")
    edges, ancestors = _EDGES, None
    if len(fit.populations) == 2:
        split = max(round(fit.estimate(Scalar.SPLIT)), 1)
        builder.add_deme(_ANCESTOR, epochs=_epochs(fit, fit.populations, np.append(split, edges[edges > split])))
        edges, ancestors = np.append(edges[edges < split], split), [_ANCESTOR]
    for label in fit.populations:
        epochs = _epochs(fit, [label], edges)
        builder.add_deme(names[label], description=f"Population {label}", ancestors=ancestors, epochs=epochs)
    if rate := fit.estimate(Scalar.MIGRATION):
        builder.add_migration(demes=[names[label] for label in fit.populations], rate=float(f"{rate:.4g}"))
    return builder.resolve()


def _epochs(fit: GroupFit, populations: Sequence[str], edges: np.ndarray) -> list[dict[str, float]]:
    """Epochs of constant size between the edges, from the oldest on."""
    middles = (edges[:-1] + edges[1:]) / 2
    sizes = np.mean([fit.log_sizes(label, middles) for label in populations], axis=(0, 2))
    firsts = [0]
    for at, size in enumerate(sizes):
        if abs(size - sizes[firsts[-1]]) > _SAME:
            firsts.append(at)
    return [
        {"end_time": int(edges[first]), "start_size": round(np.exp(own.mean()))}
        for first, own in zip(firsts, np.split(sizes, firsts[1:]), strict=True)
    ][::-1]
