"""A whole run: files, cohort, evidence, likelihoods, ages, stored result."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.answers import answer_requests
from f2age.cohort.assembly import read_cohort
from f2age.cohort.contig import Cohort
from f2age.cohort.evidence_files import with_evidence
from f2age.cohort.inputs import Inputs, open_inputs
from f2age.cohort.remarks import Remarks
from f2age.core.errors import InputError
from f2age.core.files import PathLike, digest
from f2age.core.parallel import started
from f2age.core.provenance import InputFile, code_digest
from f2age.core.settings import Settings, check_generation_time
from f2age.core.spool import Spool
from f2age.core.workers import DEFAULT_MEMORY, start_workers
from f2age.models import built_in_models, choose_model
from f2age.models.alleles.ages import date_alleles
from f2age.models.alleles.fit import Setting, portray
from f2age.models.alleles.remarks import filtered_spectra, unlike_the_training, use_of_phase
from f2age.models.any_count import likeliest_ages
from f2age.models.base import AgeModel, Fit
from f2age.models.confidence import AGE_COLUMNS
from f2age.pipeline.allele_table import Alleles
from f2age.pipeline.alleles import date_every_count, most_copies
from f2age.pipeline.output import Output, finish, open_output, software, write_ages
from f2age.pipeline.recruited import date_recruited
from f2age.pipeline.relatives import read_unrelated
from f2age.pipeline.tasks import date_doubletons
from f2age.pipeline.variations import variations
from f2age.results.record import RunRecord
from f2age.results.result import Result
from f2age.results.tables import chosen_sites, cohort_tables, sample_labels


def estimate_ages(
    genotypes: Any,
    *,
    mutation_rate: float,
    map: Any = None,
    recombination_rate: Any = None,
    map_layout: str | None = None,
    map_units: str | None = None,
    map_ne: float | None = None,
    map_length: float | None = None,
    contig: str | None = None,
    model: str | AgeModel | None = None,
    singleton_power: float = Settings.singleton_power,
    level: float = Settings.level,
    error_rate: float | None = None,
    k: float | None = None,
    overshoot: tuple[float, float] | str | None = None,
    clocks: str | None = None,
    weights: PathLike | None = None,
    ends_from: Any = None,
    samples: Any = None,
    populations: Any = None,
    population_column: str | int | None = None,
    balance: bool = False,
    drop_relatives: bool = False,
    region: Any = None,
    variants: Any = None,
    recruited: bool = False,
    carriers: Any = None,
    reference: PathLike | None = None,
    ancestral: PathLike | None = None,
    outside_counts: Any = None,
    outside_fields: Any = None,
    max_copies: int | str | None = None,
    phase: str = Settings.phase,
    include: Any = None,
    exclude: Any = None,
    keep: Any = (),
    snps_only: bool = False,
    min_call_rate: float | None = None,
    min_depth: int | None = None,
    min_quality: int | None = None,
    max_gap: int | None = None,
    ancestral_field: str | None = None,
    seed: int = Settings.seed,
    ploidy: int | None = None,
    selfing: float | None = None,
    sex: Any = None,
    x_contig: Any = None,
    z_contig: Any = None,
    par: Any = None,
    female_map: bool = False,
    output: PathLike | None = None,
    force: bool = False,
    no_report: bool = False,
    generation_time: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    memory: str | int = DEFAULT_MEMORY,
    progress: bool = False,
) -> Result:
    """Date the variants of a cohort. The keywords are the options of `f2age run`.

    `genotypes` and `ends_from` are paths, tree sequences or GenotypeArrays: one, or a list. In place of a file,
    `map` may be a table of contig, position and cm; `include` and `exclude` tables of contig, start and end, as in
    BED; `samples`, `variants` and `carriers` lists of texts; and `recombination_rate`, `populations`, `sex` and
    `carriers` dicts. `executor` is any concurrent.futures.Executor, and `progress` shows bars.

    With `output` the result is stored in that folder, and otherwise it is held in memory. Warnings about the data
    are in `result.run["warnings"]`, and bad input raises InputError.
    """
    settings = Settings(
        mutation_rate=mutation_rate,
        map=map,
        recombination_rate=recombination_rate,
        map_layout=map_layout,
        map_units=map_units,
        map_ne=map_ne,
        map_length=map_length,
        contig=contig,
        singleton_power=singleton_power,
        level=level,
        samples=samples,
        populations=populations,
        population_column=population_column,
        balance=balance,
        drop_relatives=drop_relatives,
        region=region,
        variants=variants,
        recruited=recruited,
        carriers=carriers,
        reference=reference,
        ancestral=ancestral,
        outside_counts=outside_counts,
        outside_fields=outside_fields,
        max_copies=max_copies,
        phase=phase,
        include=include,
        exclude=exclude,
        keep=keep,
        snps_only=snps_only,
        min_call_rate=min_call_rate,
        min_depth=min_depth,
        min_quality=min_quality,
        max_gap=max_gap,
        ancestral_field=ancestral_field,
        seed=seed,
        ploidy=ploidy,
        selfing=selfing,
        sex=sex,
        x_contig=x_contig,
        z_contig=z_contig,
        par=par,
        female_map=female_map,
    )
    rates = {"mutation_rate": mutation_rate, "singleton_power": singleton_power}
    options = {"error_rate": error_rate, "k": k, "overshoot": overshoot, "clocks": clocks}
    chosen = choose_model(model, rates, options | {"weights": weights and str(Path(weights).absolute())})
    made_by = software(chosen)
    check_generation_time(generation_time)
    most = most_copies(settings, chosen)
    with start_workers(
        threads=threads, scheduler=scheduler, executor=executor, memory=memory, progress=progress
    ) as workers:
        inputs = open_inputs(genotypes, ends_from, settings, None if chosen.uses_network else chosen.name)
        stamps, files = inputs.stamps(), inputs.identities()
        key = None if output is None else _work_key(inputs, files, chosen, made_by)
        with open_output(output, force, key, workers) as opened:
            record = _analyse(inputs, files, stamps, chosen, opened, most, generation_time)
            return finish(opened, record, no_report=no_report, generation_time=generation_time)


def find_haplotypes(genotypes: Any, **options: Any) -> pd.DataFrame:
    """The haplotypes around doubletons with their evidence, and no ages: the input of `date_haplotypes`.

    The options are those of `estimate_ages`, which needs a map or a recombination rate.
    """
    # The mutation rate bears on nothing but the ages, which are dropped.
    result = estimate_ages(genotypes, **{"mutation_rate": 1e-8, **options}, model="published")
    return result.haplotypes.drop(columns=AGE_COLUMNS)


def _analyse(
    inputs: Inputs,
    files: list[InputFile],
    stamps: dict[Path, tuple[int, int]],
    model: AgeModel,
    output: Output,
    most: float | None,
    generation_time: float | None,
) -> RunRecord:
    """Write the result's tables, with those of alleles of up to `most` copies."""
    settings, work, workers = inputs.settings, output.work, output.workers
    notes = inputs.notes
    if settings.drop_relatives:
        inputs, cohort, remarks = read_unrelated(inputs, work, workers)
    else:
        cohort, remarks = read_cohort(inputs, work, workers)
    if changed := [path for path, stamp in inputs.stamps().items() if stamps.get(path) != stamp]:
        raise InputError(f"{changed[0]} changed while it was being read. Run again when it is whole.")
    if not settings.recruited:
        _require_doubletons(cohort, inputs)
    cohort = with_evidence(cohort, inputs, remarks, work)
    answers = None if inputs.requests is None else answer_requests(cohort, inputs, remarks, inputs.reference)
    describing = started(partial(cohort_tables, replace(cohort, pool=None), inputs), workers.pool)
    listing = started(partial(Spool.of, chosen_sites(cohort, inputs, answers), work / "sites"), workers.pool)
    fit = Fit() if settings.recruited else model.fit(cohort)
    evidence, varying, alleles = None, None, None
    if answers is not None and settings.recruited:
        alleles = Alleles(
            date_recruited(cohort, inputs, answers, model.record()["weights"], remarks), {}, generation_time
        )
    else:
        portraits = _portraits(cohort, settings, model, fit, remarks, most) if model.uses_network else {}
        evidence = date_doubletons(cohort, model, fit, portraits, settings.level, work, workers)
        if model.self_checked:
            varying = started(partial(variations, cohort, model, fit, evidence), workers.pool)
        if most is not None:
            dater = date_alleles if portraits else partial(likeliest_ages, model)
            rows, tallies = date_every_count(
                cohort, inputs, answers, dater, portraits or fit.parameters, most, work, workers
            )
            alleles = Alleles(rows, tallies, generation_time)
    for name, table in {**describing(), **model.fitted_tables(cohort, fit)}.items():
        output.writer.append(name, table)

    remarks.warnings += fit.warnings
    remarks.notes += notes()
    remarks.format_fields = sorted({name for source in inputs.genotypes for name in source.format_fields})
    if populations := inputs.populations:
        remarks.warnings += populations.warnings()
        remarks.samples_without_population, remarks.samples_only_in_file = populations.unlabelled, populations.unknown
    record = RunRecord(
        software=software(model),
        model=model.record(),
        seed=settings.seed,
        settings=settings.record(),
        inputs=files + inputs.without_files(),
        reading=remarks,
        maps={contig.name: contig.map.origin for contig in cohort.contigs},
        fitted=fit.record,
        likelihood_ages=list(model.ages),
    )
    record = write_ages(output, record, model, sample_labels(inputs), listing(), evidence, alleles)
    if varying is not None:
        output.writer.append("variations", varying())
    return record


def _portraits(
    cohort: Cohort, settings: Settings, model: AgeModel, fit: Fit, remarks: Remarks, most: float | None
) -> dict[str, Setting]:
    """What the allele model needs. Its doubts are mere notes where it gives only the doubletons' allele ages."""
    own = model.record()
    portraits = portray(cohort, fit, own["mutation_rate"], settings.phase, own["weights"])
    remarks.notes += use_of_phase(portraits) if settings.phase != "ignore" else []
    if most is None:
        remarks.notes += unlike_the_training(portraits)
    else:
        remarks.warnings += filtered_spectra(portraits) + unlike_the_training(portraits)
    return portraits


def _require_doubletons(cohort: Cohort, inputs: Inputs) -> None:
    if any(len(contig.doubleton_lists()) for contig in cohort.contigs):
        return
    spectrum = np.sum([contig.sequence.facts["spectrum"] for contig in cohort.contigs], axis=0)
    if any((contig.sequence["list_counts"] == 2).any() for contig in cohort.contigs):
        why = "All of them lie outside the map. Check its build and --map-units."
    elif spectrum[2]:
        why = f"The {spectrum[2]:,} that it has are each homozygous in one individual. Give more data."
    elif spectrum[3:].sum() >= 100:
        rarest = 3 + int(np.flatnonzero(spectrum[3:])[0])
        why = (
            f"It has {spectrum[1]:,} singletons, and its other minor alleles have {rarest} or more copies, so rare "
            "variants were probably filtered out. Give sequence calls with no filter on allele frequency."
        )
    else:
        why = f"Only {spectrum.sum():,} sites are usable. Give a longer region of sequence data, or relax the masks."
    raise InputError(f"{inputs.genotypes[0].label} has no doubletons to date. {why}")


def _work_key(inputs: Inputs, files: list[InputFile], model: AgeModel, made_by: dict[str, str]) -> str | None:
    """Equal for two runs only if each can use the other's finished tasks."""
    from_files = all(source.files for source in inputs.genotypes + inputs.ends_from)
    if not (from_files and all(one.identity for one in files) and type(model) in built_in_models().values()):
        return None  # Nothing tells whether a stream, an object or an outside model has changed.
    # Samples of a file can miss an edit, which its time does not.
    sampled = [Path(one.path) for one in files if one.sampled_sha256]
    times = [max(member.stat().st_mtime_ns for member in [path, *path.rglob("*")]) for path in sampled]
    identities, code = [one.to_json() for one in files], code_digest(str(Path(__file__).parents[1]))
    return digest([identities, times, inputs.settings.record(), model.record(), made_by, code])[:32]
