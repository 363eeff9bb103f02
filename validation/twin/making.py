"""From a run to its twin: a history, stretches of the genome, and calls whose faults are tried out on a pilot."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import f2age
from f2age.analysis.demography.graphs import deme_names
from f2age.core.errors import InputError
from f2age.core.files import atomic, digest, plain
from f2age.core.provenance import code_digest
from f2age.models import built_in_models
from f2sim import Simulation, load_scenario
from f2sim.genotypes import true_genotypes
from f2sim.observation import observe

from ..engine.costs import Costs
from ..estimators.built_in import BuiltIn
from ..estimators.estimator import Estimator
from ..estimators.loading import with_options
from ..estimators.options import RUN_OPTIONS, model_options
from ..scoring.lab import Lab, Log
from . import calls
from .calls import Faults
from .history import Fitted, SpectrumCounts, fit_history
from .populations import Populations
from .portrait import simulated_portrait, statistics
from .stretches import choose_stretches, write_stretches
from .users_run import UsersRun

MAP, CALLABLE, SCENARIO = "twin_map.txt", "twin_callable.bed", "twin.yaml"
COHORTS = (6, 12, 32)  # by scale
_MOST_READ = 5e10  # samples times bases, up to which a demography is fitted unasked
_MANY_SAMPLES = 150
_ROUNDS = 2  # of the pilot
_ENOUGH_FOR_A_PILOT = 1_000  # doubletons. With fewer, its fitted rates would add more noise than they remove.
_ERROR_RATES = (0, 0.001, 0.003, 0.01, 0.03)  # that are tried, where the run fitted none
_DISTORTED = 0.04  # The history is fitted again if the calls change the spectrum by more than was allowed for.


@dataclass(frozen=True, eq=False)
class Twin:
    """`settings` are those of a scenario file, without contigs."""

    run: UsersRun
    settings: dict[str, Any]
    stretches: pd.DataFrame
    history_note: str

    def cohorts(self, lab: Lab) -> list[Simulation]:
        scenario = load_scenario(self.settings["demography"], **self._settings(0))
        return [
            lab.cohort(replace(scenario, name="twin"), replicate=at, contigs=self._settings(at)["contigs"])
            for at in self.stretches["cohort"].unique().tolist()
        ]

    @property
    def counts(self) -> range:
        return _counts(self.run)

    def options(self, model: str) -> dict[str, Any]:
        """Those of the run that a built-in model takes."""
        given = {name: self.run.setting(name) for name in RUN_OPTIONS}
        given |= self.run.result.run["model"] if model == self.run.model else {}
        defaults = model_options(model)
        return {
            name: one for name, one in given.items() if name != "singleton_power" and one != defaults.get(name, one)
        }

    def estimators(self, chosen: list[Estimator]) -> list[Estimator]:
        """With the run's own model first."""
        chosen = [with_options(one, self.options(one.name)) if isinstance(one, BuiltIn) else one for one in chosen]
        return sorted(chosen, key=lambda one: one.name != self.run.model)

    def portraits(self, lab: Lab, cohorts: list[Simulation]) -> pd.DataFrame:
        model = self.run.model if self.run.model in built_in_models() else "published"
        return lab.map(simulated_portrait, cohorts, model=model, **self.options(model))

    def write(self, folder: Path) -> None:
        """As a scenario of its first cohort, with the files that it names."""
        settings = self._settings(0)
        settings |= {"maps": MAP, "demography": settings["demography"].asdict_simplified()}
        shutil.copyfile(self.settings["maps"], folder / MAP)
        if mask := settings["observe"].get("mask"):
            shutil.copyfile(mask["bed"], folder / CALLABLE)
            settings["observe"] = settings["observe"] | {"mask": mask | {"bed": CALLABLE}}
        writer = YAML(typ="safe", pure=True)
        writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]  # The steps act in their order.
        writer.dump(plain(settings), folder / SCENARIO)

    def _settings(self, cohort: int) -> dict[str, Any]:
        own = self.stretches[self.stretches["cohort"] == cohort]
        return self.settings | {"contigs": dict(zip(own["name"], (own["end"] - own["start"]).tolist(), strict=True))}


def make_twin(run: UsersRun, lab: Lab) -> Twin:
    lab, populations = replace(lab, log=Log()), Populations.of(run)  # Pilots are not among the run's simulations.
    fitted, note = _demography(run, populations, lab)
    lab.say(f"Making the twin of {run.label}. {note}")
    faults, rate = Faults.first_guess(run), run.setting("mutation_rate")
    found = np.ones(len(run.spectrum))
    found[0] = faults.steps(run).get("singleton_power", 1)
    exposure = rate * run.bases * calls.called_share(run)
    evidence = SpectrumCounts(populations, run.spectrum, exposure, run.bases, found, np.nan_to_num(run.unshared))
    names = deme_names(list(populations.table.index))
    settings: dict[str, Any] = {
        "description": f"A twin of the cohort of {run.label}",
        "samples": {names[label]: count for label, count in populations.table["samples"].to_dict().items()},
        "mutation_rate": rate,
        "true_map": calls.true_map(run),
        "observe": faults.steps(run),
        "demography": fit_history(evidence, fitted),
    }
    faster = _exact_at_first(_costs(settings), settings["observe"].get("gene_conversion"))
    costs = _costs(settings | {"observe": settings["observe"] | faster})
    stretches = choose_stretches(run, costs, len(_counts(run)), lab.pick(*COHORTS))
    settings["maps"], mask = _files(run, stretches, lab.cache)

    def with_calls(faults: Faults) -> Twin:
        return Twin(run, settings | {"observe": faults.steps(run) | faster | mask}, stretches, note)

    def pilot(faults: Faults) -> pd.Series:
        twin = with_calls(faults)
        return statistics(twin.portraits(lab, twin.cohorts(lab)[:1]))

    faults = _matched_to_lengths(run, pilot) if np.isnan(run.error_rate) else _matched_to_the_fit(run, faults, pilot)
    distortion = lab.map(_found, with_calls(faults).cohorts(lab)[:1], classes=len(found))["found"].to_numpy()
    if np.abs(distortion / found - 1)[:4].max() > _DISTORTED:
        settings["demography"] = fit_history(replace(evidence, found=distortion), fitted)
    return with_calls(faults)


def _costs(settings: dict[str, Any]) -> Costs:
    return Costs.of(Simulation(load_scenario(settings["demography"], **settings)))


def _exact_at_first(costs: Costs, conversion: dict[str, Any] | None) -> dict[str, Any]:
    """Among many lineages the exact coalescent is the faster. A scenario has it while it has gene conversion."""
    generations = int(np.clip(costs.crowded_until, 1, 1e6))
    wanted = costs.samples > _MANY_SAMPLES and conversion is None
    return {"gene_conversion": {"rate": 1e-15, "generations": generations}} if wanted else {}


def _counts(run: UsersRun) -> range:
    return range(1, run.most_copies + 1) if run.most_copies else range(2, 3)


def _matched_to_the_fit(run: UsersRun, faults: Faults, pilot: Callable[[Faults], pd.Series]) -> Faults:
    faulty = faults.steps(run).keys() & {"genotype_errors", "rare_errors"}
    for _ in range(_ROUNDS if faulty and len(run.doubletons) >= _ENOUGH_FOR_A_PILOT else 0):
        faults = faults.towards(run, *pilot(faults)[["error_rate", "unshared"]])
    return faults


def _matched_to_lengths(run: UsersRun, pilot: Callable[[Faults], pd.Series]) -> Faults:
    """Wrong calls cut haplotypes short, which is all that a run without a fitted error rate shows of them."""
    wanted, logs = np.log(run.lengths).mean(), []
    for rate in _ERROR_RATES:
        logs.append(np.log(pilot(Faults(rate, 0))["length of haplotypes"]))
        if not logs[-1] > wanted:
            break
    return Faults(float(np.nan_to_num(np.interp(-wanted, np.negative(logs), _ERROR_RATES[: len(logs)]))), 0)


def _found(pilot: Simulation, classes: int) -> pd.DataFrame:
    """The sites that are called with each count, over those that have it."""
    bare, spectra = (
        {name: step for name, step in pilot.scenario.observe.items() if name in ("mask", "targets")},
        np.ones((2, classes + 1)),
    )
    for contig in pilot.contigs:
        both = pilot.genotypes(contig), observe(true_genotypes(pilot.trees(contig)), bare, pilot.seed)
        spectra += np.array([np.bincount(one.minor_counts().clip(max=classes), minlength=classes + 1) for one in both])
    called, true = spectra[:, 1:]
    return pd.DataFrame({"found": called / true})


def _files(run: UsersRun, stretches: pd.DataFrame, cache: Path) -> tuple[str, dict[str, Any]]:
    """The map's path and the step of the mask. Both files are in the cache, where every worker sees them."""
    folder = cache / digest([run.result.run, stretches.to_numpy(), code_digest(str(Path(__file__).parent))])[:32]
    folder.mkdir(exist_ok=True)
    paths = folder / MAP, folder / CALLABLE
    with atomic(paths[0]) as map_file, atomic(paths[1]) as bed_file:
        write_stretches(run, stretches, map_file, bed_file)
    masked = run.bases < 0.999 * (run.contigs["last"] - run.contigs["first"]).sum()
    return str(paths[0]), {"mask": {"bed": str(paths[1]), "accessible": True}} if masked else {}


def _demography(run: UsersRun, populations: Populations, lab: Lab) -> tuple[Fitted | None, str]:
    """The run's fitted demography if there is one or can be, and a note on that."""
    fitted, why = run.history, "no fit was given"
    if fitted is None and run.result.folder:
        try:
            if len(run.samples) * run.bases > _MOST_READ:
                raise InputError("that takes long for so large a cohort. Run it, and give its folder to --history.")
            table = lab.map(_fitted_tables, [str(run.result.folder)], identity=digest(run.result.run))
            sized = table["population"].notna()
            fitted = table[sized].astype({"informed": bool}), table[~sized]
        except InputError as error:
            why = str(error).replace(str(run.result.folder), run.label).split(" A history needs")[0].rstrip(".")
    if fitted is not None and populations.table.index.isin(fitted[0]["population"]).any():
        return fitted, "Its history is that of f2age demography, and before that fitted to its spectrum."
    why = why if fitted is None else "its fit is of other populations than the run's"
    return None, f"Its history is fitted to its spectrum, and not by f2age demography: {why}."


def _fitted_tables(folder: str, identity: str) -> pd.DataFrame:
    fit = f2age.fit_demography(folder, threads=1)
    return pd.concat([fit.sizes, fit.splits], ignore_index=True)
