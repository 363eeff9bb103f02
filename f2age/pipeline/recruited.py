"""A study of recruited carriers. Only the named mutations are dated, and nothing is learnt from the spectrum."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.answers import DATABLE, MUTATION_IS_REF
from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.inputs import Inputs
from f2age.cohort.remarks import Remarks
from f2age.cohort.sample_order import sample_ranks
from f2age.cohort.site_filters import FATES, USED
from f2age.cohort.store import SITES
from f2age.cohort.variants import VariantBatch, marker_dosages
from f2age.core.errors import InputError, listing
from f2age.core.intervals import NOWHERE
from f2age.core.spool import as_pandas
from f2age.io.variants.identity import SPELLING
from f2age.models.alleles.ages import recruited_ages
from f2age.models.alleles.founders import MOST_COPIES, carriers_at, date_true_copies
from f2age.models.alleles.remarks import unlike_the_founder_studies
from f2age.models.alleles.terrain import terrain_of
from f2age.models.weights import load_weights
from f2age.pipeline.alleles import answer_rows
from f2age.results.alleles import provisional_rows


def date_recruited(
    cohort: Cohort, inputs: Inputs, answers: pd.DataFrame, weights: str | None, remarks: Remarks
) -> Iterator[pa.Table]:
    """The rows of the table of alleles."""
    settings, status, learnt = inputs.settings, answers[DATABLE].copy(), load_weights(weights)
    tables, rows, summaries, phased = list[pa.Table](), pd.Series(np.nan, answers.index), {}, False
    for contig in cohort.contigs:
        sites = list(_sites(contig, inputs, answers[answers[DATABLE] == "ok"]))
        order = np.argsort(sample_ranks([contig])) if sites else np.empty(0, int)
        for number, site, major, dosages in sites:
            if (copies := int(dosages.sum())) < 2:
                status[number] = "one_copy"
                continue
            terrain = terrain_of(contig, contig.map, NOWHERE, settings.mutation_rate)
            samples = np.repeat(order, dosages[order])[:MOST_COPIES]
            carriers = carriers_at(terrain, contig, site.positions, samples[None], settings.phase != "ignore")
            founder, rows[number] = date_true_copies(learnt, carriers), len(tables)
            ages = recruited_ages(founder, samples, copies, major, settings.level)
            tables.append(provisional_rows([site], ages, np.ones(1, bool), recruited=True))
            summaries[answers["request"][number]] = founder.sharing.summaries[0]
            phased |= len(carriers.phases) > 0
    if not tables:
        reasons = [f"{request} ({reason})" for request, reason in zip(answers["request"], status, strict=True)]
        raise InputError(
            f"No mutation of --variants can be dated: {listing(reasons, 3)}. It needs two or more copies. Check its "
            "position, build and alleles. If it is not in the genotypes, list its carriers in --carriers."
        )
    remarks.notes += ["The phase was used."] * phased
    remarks.warnings += unlike_the_founder_studies(learnt, summaries)
    return answer_rows(answers, status, pa.concat_tables(tables), rows)


def _sites(contig: Contig, inputs: Inputs, asked: pd.DataFrame) -> Iterator[tuple[int, VariantBatch, bool, np.ndarray]]:
    """For each answer on the contig: its number and site, whether the mutation is the major allele, and who has it."""
    own = asked[(asked["contig"] == contig.name) & contig.stretch.bases.contains(asked["position"].to_numpy(int))]
    if len(own) and inputs.carriers is not None:
        dosages, (site,) = np.minimum(inputs.carriers, contig.ploidy), own.replace({np.nan: None}).to_dict("records")
        site |= {"fate": USED, "minor_count": int(dosages.sum()), "ref_is_minor": False, "list": -1, "marker": -1}
        yield own.index[0], VariantBatch(contig, pa.RecordBatch.from_pylist([site], SITES)), False, dosages
        return
    for sites in contig.sequence.site_batches() if len(own) else ():
        usable = np.isin(sites["fate"], [USED, FATES.index("monomorphic"), FATES.index("low_call_rate")])
        sites = sites.filter(usable & np.isin(sites["position"], own["position"].to_numpy(int)))
        known = as_pandas(pa.Table.from_batches([sites]).select(SPELLING[1:])).drop_duplicates()
        found = own.reset_index(names="answer").merge(known.reset_index(names="at"))
        for number, at, is_ref in zip(found["answer"], found["at"], found[MUTATION_IS_REF], strict=True):
            batch = VariantBatch(contig, sites[at : at + 1])
            major = batch.sites["ref_is_minor"][0].as_py() != is_ref
            yield number, batch, major, marker_dosages(contig, batch.markers[0], major)
