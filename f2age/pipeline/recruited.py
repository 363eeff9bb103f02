"""A study of recruited carriers. Only the named mutations are dated, and nothing is learnt from the spectrum."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.answers import DATABLE, MUTATION_IS_REF
from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.inputs import Inputs
from f2age.cohort.site_filters import FATES, USED
from f2age.cohort.store import SITES
from f2age.cohort.variants import VariantBatch
from f2age.core.errors import InputError, listing
from f2age.core.spool import as_pandas
from f2age.io.variants.identity import SPELLING
from f2age.models.alleles.ages import AlleleAges, date_alleles
from f2age.models.alleles.fit import Setting
from f2age.pipeline.alleles import answer_rows
from f2age.results.alleles import provisional_rows


def date_recruited(
    cohort: Cohort, inputs: Inputs, answers: pd.DataFrame, settings: Mapping[str, Setting]
) -> Iterator[pa.Table]:
    """The rows of the table of alleles."""
    asked, tables, rows = answers[answers[DATABLE] == "ok"], list[pa.Table](), pd.Series(np.nan, answers.index)
    if asked.empty:
        reasons = [f"{row.request} ({row.status})" for row in answers.itertuples()]
        raise InputError(
            f"No mutation of --variants can be dated: {listing(reasons, 3)}. Check its position, build and alleles. "
            "If it is not in the genotypes, list its carriers in --carriers."
        )
    for batch, numbers, dosages in _sites(cohort, inputs, asked):
        major = np.asarray(batch.sites["ref_is_minor"]) != asked[MUTATION_IS_REF][numbers].to_numpy(bool)
        setting, level = settings[batch.contig.label], inputs.settings.level
        ages = date_alleles(setting, batch, level, major, dosages)
        for row in np.flatnonzero(ages.stray_logits[:, 0] >= 0).tolist():
            _date_the_rest(setting, batch.take(np.array([row])), level, ages, row)
        rows[numbers] = sum(table.num_rows for table in tables) + np.arange(len(batch))
        tables.append(provisional_rows(batch, ages, np.ones(len(batch), bool), recruited=True))
    return answer_rows(answers, answers[DATABLE], pa.concat_tables(tables), rows)


def _date_the_rest(setting: Setting, site: VariantBatch, level: float, ages: AlleleAges, row: int) -> None:
    """Replace a row's ages by those without the doubtful copies. That takes every copy to have been scanned."""
    scanned = ages.scanned[row] >= 0
    rest = ages.scanned[row, scanned & ~ages.apart[row]]
    if scanned.sum() == ages.copies[row] and 1 < len(rest) < scanned.sum():
        batch = _carried(site.contig, site.sites.to_pylist()[0], len(rest))
        dosages = np.bincount(rest, minlength=len(site.contig.ploidy)).astype(site.contig.ploidy.dtype)
        again = date_alleles(setting, batch, level, np.zeros(1, bool), dosages)
        for name in ("tmrca", "allele_age", "tmrca_ml", "masses"):
            getattr(ages, name)[row] = getattr(again, name)[0]


def _carried(contig: Contig, site: dict[str, Any], copies: int) -> VariantBatch:
    """A site whose carriers are given, and not read from the genotypes."""
    site = site | {"fate": USED, "minor_count": copies, "ref_is_minor": False, "list": -1, "marker": -1}
    return VariantBatch(contig, pa.RecordBatch.from_pylist([site], SITES))


def _sites(
    cohort: Cohort, inputs: Inputs, asked: pd.DataFrame
) -> Iterator[tuple[VariantBatch, pd.Index, np.ndarray | None]]:
    """Batches of sites, with the answer that each is for; and the carriers' copies, where --carriers gives them."""
    for contig in cohort.contigs:
        own = asked[(asked["contig"] == contig.name) & contig.stretch.bases.contains(asked["position"].to_numpy(int))]
        if len(own) and inputs.carriers is not None:
            dosages, (site,) = (
                np.minimum(inputs.carriers, contig.ploidy),
                own.replace({np.nan: None}).to_dict("records"),
            )
            yield _carried(contig, site, int(dosages.sum())), own.index, dosages
            continue
        for sites in contig.sequence.site_batches() if len(own) else ():
            usable = np.isin(sites["fate"], [USED, FATES.index("monomorphic"), FATES.index("low_call_rate")])
            sites = sites.filter(usable & np.isin(sites["position"], own["position"].to_numpy(int)))
            known = as_pandas(pa.Table.from_batches([sites]).select(SPELLING[1:])).drop_duplicates()
            found = own.reset_index(names="answer").merge(known.reset_index(names="at"))
            if len(found):
                yield VariantBatch(contig, sites.take(found["at"].to_numpy())), pd.Index(found["answer"]), None
