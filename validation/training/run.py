"""`f2validate train`: every learnt number of f2age's models, from simulated cohorts."""

import shlex
import tempfile
from collections.abc import Callable, Collection
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import f2sim
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.processors import default_threads
from f2age.core.provenance import code_digest, versions
from f2age.core.settings import require
from f2age.models.weights import load_weights, save_weights
from f2sim.scenario import ScenarioSource

from ..engine.processes import ProcessPool
from .cohorts import Course

PARTS = ("haplotypes", "alleles", "founders", "corrections")  # Each is fitted with those before it.
ADAPTED = ("haplotypes", "alleles", "corrections")  # to a scenario. Founder studies have histories of their own.
COHORTS, ADAPTING_COHORTS = 3000, 480
_FOR_SMALL_NETWORKS = 1500  # cohorts, for the founders and the corrections


def train(
    output: PathLike,
    *,
    scenario: ScenarioSource | None = None,
    cohorts: int | None = None,
    only: Collection[str] = (),
    seed: int = 1,
    cache: PathLike | None = None,
    threads: int | None = None,
    progress: Callable[[str], Any] | None = None,
) -> None:
    """Write a file for `f2age run --weights`. The keywords are the options of `f2validate train`.

    With a `scenario` the built-in weights are adapted to it. A part that is not among `only` stays the built-in one.
    """
    if find_spec("torch") is None:
        raise InputError("Training needs PyTorch. Install f2age with its extra `train`.")
    if unknown := set(only) - set(PARTS):
        raise InputError(f"--only {listing(unknown)} is not known. Choose from {listing(PARTS)}.")
    path, say = Path(output).absolute(), progress or (lambda text: None)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{output} cannot be written. Name a file in a folder that exists, such as weights.json.")
    if path.exists() and not path.read_bytes().startswith(b'{\n "format_version"'):
        raise InputError(f"{output} exists, and is no file of weights. Name another.")
    count = (COHORTS if scenario is None else ADAPTING_COHORTS) if cohorts is None else cohorts
    require("cohorts", count, 4, 10**5, "Give a whole number.", whole=True)
    loaded = None if scenario is None else f2sim.load_scenario(scenario)
    if loaded is not None and (reason := f2sim.unavailable(loaded) or (loaded.founder and "It recruits carriers.")):
        raise InputError(f"The scenario cannot be trained on. {reason}")

    from . import allele_network, corrections, founder_network, haplotypes  # They import PyTorch.

    sections = dict(load_weights().sections)
    options = {"scenario": loaded and loaded.name, "cohorts": cohorts, "seed": seed}
    given = [word for name, value in options.items() if value is not None for word in (f"--{name}", str(value))]
    made = {
        "command": shlex.join(["f2validate", "train", *given, *(word for part in only for word in ("--only", part))]),
        "cohorts": count,
        "code": code_digest(str(Path(__file__).parent))[:16],
        "versions": versions("f2age", "msprime", "numpy", "torch"),
        **({} if loaded is None else {"adapted_from": load_weights().digest}),
    }
    with tempfile.TemporaryDirectory(prefix="f2validate-") as work, ProcessPool(threads or default_threads()) as pool:
        course, so_far = Course(count, seed, Path(cache or work).absolute(), loaded), Path(work, "weights.json")
        course.cache.mkdir(parents=True, exist_ok=True)
        shorter = replace(course, cohorts=min(count, _FOR_SMALL_NETWORKS))
        for part in (one for one in PARTS if one in (only or (ADAPTED if loaded else PARTS))):
            say(f"Fitting the {part}")
            save_weights(so_far, sections)
            if part == "haplotypes":
                sections[part] = haplotypes.fit_haplotypes(course.each(pool), sections[part])
            elif part == "alleles":
                sections[part] = allele_network.fit_alleles(
                    course, so_far, None if loaded is None else sections[part], pool, say
                )
            elif part == "founders":
                sections[part] = founder_network.fit_founders(shorter, pool)
            else:
                sections[part] = corrections.fit_corrections(shorter.each(pool), sections["haplotypes"], seed=seed)
            sections["record"] = {**sections["record"], part: made}
    save_weights(path, sections)
    say(f"Wrote {output}. Use it with `f2age run --weights {output}`.")
