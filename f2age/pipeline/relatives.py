"""The table of related pairs, and `--drop-relatives`, which reads the genotypes again without some of them."""

from pathlib import Path

import pandas as pd

from f2age.analysis.checks.relatives import related_pairs, with_dropped
from f2age.cohort.assembly import read_cohort
from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import MIN_SAMPLES, Inputs
from f2age.cohort.remarks import Remarks
from f2age.core.errors import InputError, counted, listing
from f2age.core.workers import Workers
from f2age.results.contigs import main_contigs, stored_contigs
from f2age.results.record import RunRecord
from f2age.results.result import Result, stored_table
from f2age.results.tables import cohort_tables, summed


def read_unrelated(inputs: Inputs, work: Path, workers: Workers) -> tuple[Inputs, Cohort, Remarks]:
    """The inputs without one member of each related pair, and their cohort."""
    if any(source.is_stream for source in inputs.genotypes + inputs.ends_from):
        raise InputError("--drop-relatives reads the genotypes twice, which a stream cannot be. Save them to a file.")
    cohort, remarks = read_cohort(inputs, work, workers)
    tables, rate = cohort_tables(cohort, inputs), inputs.settings.mutation_rate * inputs.settings.singleton_power
    contigs = main_contigs(tables["contigs"])
    missing = dict(zip(cohort.samples, summed(contigs, "missing"), strict=True))
    pairs = with_dropped(related_pairs(tables["relatives"], contigs, cohort.samples, rate, remarks.pedigree), missing)
    dropped = set(pairs["dropped"])
    if not dropped:
        remarks.notes.append("--drop-relatives found no pair that is related beyond chance.")
        return inputs, cohort, remarks
    inputs = inputs.of_samples([name for name in inputs.samples if name not in dropped])
    if len(inputs.samples) < MIN_SAMPLES:
        raise InputError(
            f"--drop-relatives leaves only {listing(inputs.samples)}, and doubletons need {MIN_SAMPLES} or more "
            "samples. Give a cohort with more unrelated individuals."
        )
    (work / "unrelated").mkdir(exist_ok=True)
    cohort, remarks = read_cohort(inputs, work / "unrelated", workers)
    remarks.notes.append(f"Left out {counted(len(dropped), 'relative')}: {listing(sorted(dropped))} (relatives.tsv).")
    remarks.dropped_relatives = pairs.to_dict("records")
    return inputs, cohort, remarks


def relatives_table(result: Result, record: RunRecord) -> pd.DataFrame:
    """The pairs that lost a member, and then those that are in the cohort."""
    rate = record.settings["mutation_rate"] * record.settings["singleton_power"]
    names = sorted(stored_table(result, "samples", ["sample"])["sample"].tolist())
    contigs = main_contigs(stored_contigs(result, ["sites_used", "length_cm", "callable_bp", "singletons"]))
    pairs = related_pairs(stored_table(result, "relatives"), contigs, names, rate, record.reading.pedigree)
    dropped = pd.DataFrame(record.reading.dropped_relatives, columns=pairs.columns).astype(pairs.dtypes)
    return pd.concat([dropped, pairs], ignore_index=True)
