"""What every later release must keep: the public surface, stored results, and the examples in the docs."""

import inspect
from pathlib import Path

import click
import f2validation
import pandas as pd
from cohorts import cohort, date, names
from f2validation.cli import main as f2validate_main

import f2age
import f2sim
from f2age.cli import main as f2age_main
from f2age.cohort.contig import Contig
from f2sim.cli import main as f2sim_main

DATA, ROOT = Path(__file__).parents[1] / "data", Path(__file__).parents[2]
PROGRAMS = {"f2age": f2age_main, "f2sim": f2sim_main, "f2validate": f2validate_main}
OF_MODELS = {  # what docs/python.md lets a model override or call
    f2age.AgeModel: ["fit", "evidence", "log_likelihood", "estimate", "group", "conclude"],
    Contig: ["morgans", "callable_bases", "count_singletons", "genotypes", "ends"],
}


def parameters(label, function):
    for at, one in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if one.kind is one.KEYWORD_ONLY else one.kind.name if "VAR" in one.kind.name else at
        yield f"{label}({one.name}) {place} {'required' if one.default is one.empty else 'optional'}"


def public_surface(folder):
    for package in (f2age, f2sim, f2validation):
        for name in package.__all__:
            item, label = getattr(package, name), f"{package.__name__}.{name}"
            yield label
            if inspect.isfunction(item) or item in (f2age.GenotypeArray, f2age.Fit, f2age.Conclusion):
                yield from parameters(label, item)
            if inspect.isclass(item):
                yield from (f"{label}.{member}" for member in vars(item) if not member.startswith("_"))
    for owner, methods in OF_MODELS.items():
        for method in methods:
            yield from parameters(f"{owner.__name__}.{method}", getattr(owner, method))
    for program, main in PROGRAMS.items():
        for name, one in main.commands.items():
            yield f"{program} {name}"
            yield from (f"{program} {name} {flag}" for flag in flags(one))
    for model in ("published", "refined"):
        groups = dict(zip(names(30), "AB" * 15, strict=True))
        result = date(cohort(), model=model, populations=groups, output=folder / model, no_report=True)
        yield from (f"{model} run.json {key}" for key in result.run)
        for path in result.folder.glob("*.tsv"):
            yield from (f"{model} {path.name} {column}" for column in pd.read_csv(path, sep="\t"))
    alleles = date(cohort(), model="refined", variants=["1:26"], generation_time=29).alleles
    yield from (f"refined alleles.tsv {column}" for column in alleles)


def flags(one):
    return [flag for option in one.params if isinstance(option, click.Option) for flag in option.opts]


def test_the_public_surface_is_the_pinned_one(tmp_path):
    pinned, present = set((DATA / "public_surface.txt").read_text().splitlines()), set(public_surface(tmp_path))
    assert not pinned - present, "These were promised to users."
    assert not present - pinned, "Make these private, or promise them by adding them to the file."
