"""Read a scenario from a name, a file or a demes graph, and check its settings."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import demes
from ruamel.yaml import YAML, YAMLError

from f2age.core.errors import InputError, listing

from .contigs import Contig, parse_contigs
from .maps import PERTURBATIONS
from .observation import check_steps
from .scenario import Scenario, ScenarioSource

FOLDER = Path(__file__).parent / "scenarios"
MAX_FILE_BYTES = 5_000_000
MAX_VALUES = 1_000_000  # In a file, once its aliases are expanded.


_SETTINGS = {item.name: item.default for item in fields(Scenario) if item.name not in ("name", "parameters")}
_RANGES = {
    "mutation_rate": (1e-12, 1e-5),
    "assumed_mutation_rate": (1e-12, 1e-5),
    "assumed_ne": (1, 1e12),
    "assumed_map_scale": (1e-3, 1e3),
    "census": (1e-3, 1e9),
    "map_seed": (0, 2**32),
    "wright_fisher": (0, 100_000),
}


def list_scenarios() -> dict[str, Scenario]:
    """The built-in scenarios by name, with their default parameters."""
    return {name: load_scenario(name) for name in _built_in()}


def load_scenario(scenario: ScenarioSource, /, **overrides: Any) -> Scenario:
    """A built-in scenario by name, a scenario or demes file, a demes graph, or `stdpopsim:SPECIES/MODEL`.

    Each keyword replaces one of the scenario's parameters or settings.
    """
    if isinstance(scenario, demes.Graph):
        return _resolve("demes", {"demography": scenario} | _settings(overrides, {}), {})
    source = scenario.name if isinstance(scenario, Scenario) else os.fspath(scenario)
    try:
        if isinstance(scenario, Scenario):  # Its parameters have been filled in already.
            document = {name: getattr(scenario, name) for name in _SETTINGS}
            return _resolve(source, document | _settings(overrides, {}), scenario.parameters)
        name, document = _document(source)
        parameters = document.pop("parameters", None) or {}
        if not isinstance(parameters, dict):
            raise InputError("parameters must be names with values, such as {size: 14000}.")
        document = _settings(document, {}) | _settings(overrides, parameters)
        parameters = {key: overrides.get(key, value) for key, value in parameters.items()}
        return _resolve(name, _substitute(document, parameters, [MAX_VALUES]), parameters)
    except InputError as error:
        raise InputError(f"Scenario {source}: {error}") from None
    except RecursionError:
        raise InputError(f"Scenario {source}: it nests too deeply, or refers to itself.") from None


def parse_yaml(text: str | bytes) -> Any:
    """Plain data from YAML, with nothing executed."""
    try:
        return YAML(typ="safe", pure=True).load(text)
    except (YAMLError, ValueError, TypeError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1} " if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{place}is not valid YAML ({problem}). Check the spaces and colons.") from None


def _built_in() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def _document(source: str) -> tuple[str, dict[str, Any]]:
    if source.startswith("stdpopsim:"):
        return source, _from_stdpopsim(source.removeprefix("stdpopsim:"))
    path = FOLDER / f"{source}.yaml" if source in _built_in() else Path(source)
    if not path.is_file():
        raise InputError(f"no such file or built-in scenario. Choose from {listing(_built_in(), 40)}.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError("the file is larger than 5 MB. Give a scenario or a demes model in YAML.")
    document = parse_yaml(path.read_bytes())
    if not isinstance(document, dict) or not document.keys() & {"demes", "demography"}:
        raise InputError("the file needs `demography:`, or must itself be a demes model with `demes:`.")
    if "demes" in document:
        document = {"demography": document, "description": document.get("description") or ""}
    # Files that a scenario names lie beside it.
    for key in ("demography", "maps", "true_map"):
        value = document.get(key)
        if isinstance(value, str) and value not in PERTURBATIONS and (path.parent / value).exists():
            document[key] = os.fspath(path.parent / value)
    return path.stem, document


def _from_stdpopsim(name: str) -> dict[str, Any]:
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
    document = {
        "description": model.description,
        "demography": model.model.to_demes(),
        "mutation_rate": model.mutation_rate or species.genome.mean_mutation_rate,
    }
    if species_name != "HomSap":
        rate = model.recombination_rate or species.genome.mean_recombination_rate
        document |= {"recombination_rate": rate, "hotspots": False, "contigs": "10Mb"}
    return document


def _settings(values: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that are settings. The others must be parameters."""
    for key in values:
        if key not in _SETTINGS and key not in parameters:
            raise InputError(f"{key!r} is unknown. Choose from {listing([*parameters, *_SETTINGS], 60)}.")
    return {key: value for key, value in values.items() if key not in parameters}


def _substitute(value: Any, parameters: Mapping[str, Any], budget: list[int]) -> Any:
    """Replace each `$name` by that parameter's value."""
    budget[0] -= 1
    if budget[0] < 0:
        raise InputError(f"it holds more than {MAX_VALUES:,} values. Remove the nested aliases.")
    if isinstance(value, dict):
        return {key: _substitute(item, parameters, budget) for key, item in value.items()}
    if isinstance(value, list):
        return [_substitute(item, parameters, budget) for item in value]
    if isinstance(value, str) and re.fullmatch(r"\$\w+", value):
        if value[1:] not in parameters:
            raise InputError(f"{value} is not among the parameters. Add it under `parameters:`.")
        return parameters[value[1:]]
    return value


def _resolve(name: str, document: dict[str, Any], parameters: dict[str, Any]) -> Scenario:
    values = {key: value for key, value in document.items() if value is not None}
    graph = values["demography"] = _graph(values.get("demography"))
    values["samples"] = _samples(values.get("samples", 100), graph)
    values["contigs"] = parse_contigs(values.get("contigs", "chr20"))
    values["observe"] = check_steps(values.get("observe", {}))
    values["description"] = " ".join(str(values.get("description", "")).split())
    for key, value in values.items():
        if key in _RANGES:
            values[key] = _number(key, value, *_RANGES[key], whole=isinstance(_SETTINGS[key], int))
        elif isinstance(_SETTINGS[key], bool) and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        elif key in ("maps", "true_map"):
            values[key] = str(value)
    if "recombination_rate" in values:
        values["recombination_rate"] = _recombination(values["recombination_rate"], values["contigs"])
    if values.get("census", 0.5) % 1 == 0:
        raise InputError("census must fall between two generations. Add a half, as in 12.5.")
    return Scenario(name=name, parameters=parameters, **values)


def _graph(value: Any) -> demes.Graph:
    if isinstance(value, str | os.PathLike):
        if not Path(value).is_file():
            raise InputError(f"demography names {value}, which is no file. Give the path of a demes model.")
        value = parse_yaml(Path(value).read_bytes())
    try:
        graph = value if isinstance(value, demes.Graph) else demes.Graph.fromdict(_with_infinity(value))
        return graph.in_generations()
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"demography is not a valid demes model ({error}). See demes' manual.") from None


def _with_infinity(value: Any) -> Any:
    """The demes format spells an endless start time as a word, and may hold nulls for absent values."""
    if isinstance(value, dict):
        return {
            key: math.inf if key == "start_time" and item == "Infinity" else _with_infinity(item)
            for key, item in value.items()
            if item is not None
        }
    return [_with_infinity(item) for item in value] if isinstance(value, list) else value


def _samples(value: Any, graph: demes.Graph) -> dict[str, int]:
    living = [deme.name for deme in graph.demes if deme.end_time == 0]
    counts = value if isinstance(value, dict) else dict.fromkeys(living, value)
    for name in counts:
        if name not in living:
            raise InputError(f"samples names {name!r}, but the living demes are {listing(living)}.")
    samples = {name: int(_number("samples", count, 0, 1e6, whole=True)) for name, count in counts.items()}
    if sum(samples.values()) < 3:
        raise InputError("samples must hold at least 3 diploids, or a doubleton is no minor allele.")
    return {name: count for name, count in samples.items() if count}


def _recombination(value: Any, contigs: tuple[Contig, ...]) -> float | dict[str, float]:
    if not isinstance(value, dict):
        return _number("recombination_rate", value, 1e-12, 1e-5)
    rates = {str(name): _number("recombination_rate", rate, 1e-12, 1e-5) for name, rate in value.items()}
    if absent := [contig.name for contig in contigs if contig.name not in rates]:
        raise InputError(f"recombination_rate has no rate for contig {listing(absent)}. Give one for each.")
    return rates


def _number(key: str, value: Any, low: float, high: float, *, whole: bool = False) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high or (whole and number % 1):
        kind = "a whole number" if whole else "a number"
        unit = " (per base per generation)" if key.endswith("rate") else ""
        raise InputError(f"{key} must be {kind} from {low:g} to {high:g}{unit}, not {value!r}.")
    return int(number) if whole else number
