"""A scenario's history, from demes or stdpopsim, and which of its populations can be sampled when."""

import math
import warnings
from typing import Any

import demes

from f2age.core.errors import InputError


def checked_graph(value: Any) -> demes.Graph:
    """A demes graph or its plain data, in generations. What msprime cannot simulate is refused."""
    try:
        graph = value if isinstance(value, demes.Graph) else demes.Graph.fromdict(_with_infinity(value))
        graph = graph.in_generations()
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"demography is not a valid demes model ({error}). See demes' manual.") from None
    for deme in graph.demes:
        for epoch in deme.epochs:
            if epoch.selfing_rate or epoch.cloning_rate:
                raise InputError(
                    f"deme {deme.name} has a {'selfing' if epoch.selfing_rate else 'cloning'}_rate, which msprime "
                    "cannot simulate. Remove it. For inbred lines set the scenario's `selfing`, or else simulate with "
                    "SLiM and give its .trees file as the scenario."
                )
            if epoch.size_function not in ("constant", "exponential"):
                raise InputError(
                    f"deme {deme.name} has a {epoch.size_function} size_function, which msprime cannot simulate. "
                    "Write that epoch as one or more exponential ones."
                )
    return graph


def stdpopsim_settings(name: str) -> dict[str, Any]:
    """The settings of a scenario for SPECIES/MODEL."""
    try:
        import stdpopsim
    except ImportError:
        raise InputError("this needs stdpopsim. Install it with: pip install 'f2age[stdpopsim]'") from None
    species_name, _, model_name = name.partition("/")
    try:
        species = stdpopsim.get_species(species_name)
        model = species.get_demographic_model(model_name)
    except ValueError as error:
        raise InputError(f"{error}. Write it as stdpopsim:HomSap/OutOfAfrica_3G09.") from None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Multiple pulses")  # Their order is the model's own.
        graph = model.model.to_demes()
    times = {one.name: (one.default_sampling_time or 0) if one.allow_samples else None for one in model.populations}
    document = {
        "description": model.description,
        "demography": graph,
        "sampling_times": {name: time for name, time in times.items() if time != 0 and name in graph},
        "mutation_rate": model.mutation_rate or species.genome.mean_mutation_rate,
    }
    if species_name != "HomSap":
        rate = model.recombination_rate or species.genome.mean_recombination_rate
        document |= {"recombination_rate": rate, "hotspots": False, "contigs": "10Mb"}
    return document


def _with_infinity(value: Any) -> Any:
    """The demes format spells an endless start time as a word, and may hold nulls for absent values."""
    if isinstance(value, dict):
        return {
            key: math.inf if key == "start_time" and item == "Infinity" else _with_infinity(item)
            for key, item in value.items()
            if item is not None
        }
    return [_with_infinity(item) for item in value] if isinstance(value, list) else value
