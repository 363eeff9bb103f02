"""The table of alleles: its rows as the tasks make them, and as they are finally stored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.variants import VariantBatch
from f2age.models.alleles.ages import AlleleAges
from f2age.models.refined.constants import AGES

_ENDS = ("", "_lower", "_upper")
TMRCA, ALLELE_AGE, PRIOR_FREE = ([name + end for end in _ENDS] for name in ("tmrca", "allele_age", "tmrca_ml"))
_SITE = ["contig", "position", "id", "ref", "alt", "minor_allele", "copies"]
_DATED = ["dated_allele", "dated_copies", "derived_probability", "young_for_frequency"]
OF_THE_TALLY = ["recurrent_probability", "allele_age_percentile"]
_SHOWN = [*_SITE, "carriers", "status", *TMRCA, *ALLELE_AGE, *OF_THE_TALLY, *PRIOR_FREE]
_SHOWN += ["homozygotes", "first_origin", "second_origin"]
_KEPT = ["_status", "_row", "_carriers", "_second_origin", "_stretches", "_origin_log_ratio", "_origin_prior"]
_KEPT += ["_strays", "_stray_logit", "_stray_prior", "_youth", "_masses", "_prior", "_unit"]
PROVISIONAL = [*_SITE, *_DATED, *TMRCA, *ALLELE_AGE, *PRIOR_FREE, *_KEPT]  # what a merge needs of a stored table
LIKELY = 0.5  # the probability of recurrence, or of a wrong carrier, from which carriers are named
MOST_LISTED = 50  # copies, of an allele whose carriers are listed though they were not recruited


def provisional_rows(
    batches: Sequence[VariantBatch], ages: AlleleAges, asked: np.ndarray, recruited: bool = False
) -> pa.Table:
    """The copies' stretches are kept for the variants that were `asked` for. None has a `_row` of evidence yet."""
    sites, scanned = pa.Table.from_batches([one.sites for one in batches]).combine_chunks(), ages.scanned >= 0
    minor, major = (pc.if_else(sites["ref_is_minor"], sites[a], sites[b]) for a, b in (("ref", "alt"), ("alt", "ref")))
    listed = (scanned.sum(axis=1) == ages.copies) & ((ages.copies <= MOST_LISTED) | recruited)
    posterior, prior = ages.origin_logits.T
    estimates = np.hstack([ages.tmrca, ages.allele_age, ages.tmrca_ml]).T
    heights = np.rint(255 * np.sqrt(ages.masses / ages.masses.max(axis=2, keepdims=True))).astype(np.uint8)
    stretches = np.concatenate([ages.scanned[asked, :, None], ages.stretches[asked]], axis=2)[scanned[asked]]

    def samples(rows: np.ndarray, flags: np.ndarray) -> pa.Array:
        ordered = np.sort(np.where(flags[rows], ages.scanned[rows], -1), axis=1)
        return _lists(rows * flags.sum(axis=1), ordered[ordered >= 0].astype(np.int32))

    return pa.table(
        {
            "contig": pa.array([one.contig.name for one in batches]).take(
                np.arange(len(batches)).repeat(list(map(len, batches)))
            ),
            **{name: sites[name] for name in ("position", "id", "ref", "alt")},
            "minor_allele": minor,
            "copies": sites["minor_count"].cast(pa.int64()),
            "dated_allele": pc.if_else(ages.major, major, minor),
            "dated_copies": ages.copies,
            "derived_probability": ages.derived.astype(float),
            "young_for_frequency": ages.young,
            **{name: _numbers(one) for name, one in zip(TMRCA + ALLELE_AGE + PRIOR_FREE, estimates, strict=True)},
            "_status": pa.array(ages.status.astype(object), pa.string()),
            "_row": np.full(len(sites), -1),
            "_carriers": samples(listed, scanned),
            "_second_origin": samples(ages.apart.sum(axis=1) > 0, ages.apart),
            "_strays": samples(ages.strays.sum(axis=1) > 0, ages.strays),
            "_stretches": _lists(3 * asked * scanned.sum(axis=1), stretches.ravel()),
            "_origin_log_ratio": np.float32(posterior - prior),
            "_origin_prior": np.float32(prior),
            "_stray_logit": np.float32(ages.stray_logits[:, 0]),
            "_stray_prior": np.float32(ages.stray_logits[:, 1]),
            "_youth": ages.youth.astype(np.float32),
            "_masses": _bytes(heights[:, :2]),
            "_prior": _bytes(heights[:, 2]),
            "_unit": ages.units.astype(float),
        }
    )


def from_earlier_format(rows: pa.Table) -> pa.Table:
    """Formats 1 and 2 dated the minor allele, and kept neither its prior nor its copies' stretches."""
    types = {"derived_probability": pa.float64(), "young_for_frequency": pa.bool_(), "_prior": pa.binary(len(AGES))}
    types |= dict.fromkeys(["_origin_prior", "_stray_logit", "_stray_prior", "_youth"], pa.float32())
    types |= {"_stretches": pa.list_(pa.int64()), "_strays": pa.list_(pa.int32())}
    added = {"dated_allele": rows["minor_allele"], "dated_copies": rows["copies"]}
    for name, column in (added | {name: pa.nulls(len(rows), kind) for name, kind in types.items()}).items():
        rows = rows if name in rows.column_names else rows.append_column(name, column)
    return rows


def stored_masses(allele: pd.Series) -> pd.DataFrame:
    """A stored row's posterior of the tmrca and the allele_age, indexed by generations, with a maximum of 1."""
    heights = np.frombuffer(allele["_masses"], np.uint8).reshape(2, -1).T / 255
    return pd.DataFrame(heights**2, AGES * allele["_unit"], ["tmrca", "allele_age"])


def final_rows(
    rows: pa.Table,
    columns: dict[str, np.ndarray],
    doubts: np.ndarray,
    status: pa.Array,
    names: Sequence[str],
    years: float | None,
) -> pa.Table:
    """`columns` are the final ages and OF_THE_TALLY, `doubts` the chances of a doubtful carrier, `names` sorted."""
    labels = pa.array([name.replace("%", "%25").replace(",", "%2C") for name in names], pa.string())
    owners, samples = _flat(rows["_carriers"])
    keys, (others, seconds) = owners * len(names) + samples, _flat(rows["_second_origin"])
    repeated = np.diff(keys, prepend=-1) == 0
    recurrent, (suspects, strays) = columns["recurrent_probability"] >= LIKELY, _flat(rows["_strays"])
    likely = recurrent[owners] & ~repeated
    apart = np.unique(others * len(names) + seconds)
    second = np.isin(keys, apart)
    for side in (second, ~second):
        likely &= np.bincount(owners, side, len(rows))[owners] > 0
    wrong = np.union1d(apart[recurrent[apart // len(names)]], (suspects * len(names) + strays)[~recurrent[suspects]])
    doubted, doubtful = np.divmod(wrong[doubts[wrong // len(names)] >= LIKELY], len(names))

    def named(owners: np.ndarray, samples: np.ndarray) -> pa.Array:
        sizes = np.bincount(owners, minlength=len(rows))
        offsets = pa.array(np.append(0, np.cumsum(sizes)), pa.int32())
        return pc.binary_join(pa.ListArray.from_arrays(offsets, labels.take(samples), mask=pa.array(sizes == 0)), ",")

    groups = {"carriers": ~repeated, "homozygotes": repeated}
    groups |= {"first_origin": likely & ~second, "second_origin": likely & second}
    made = {name: _numbers(values) for name, values in columns.items()} | {"status": status}
    made |= {name: named(owners[chosen], samples[chosen]) for name, chosen in groups.items()}
    shown = {name: made[name] if name in made else rows[name] for name in _SHOWN}
    if years is not None:
        for stem in ("tmrca", "allele_age"):
            shown |= {f"{stem}_years{end}": _numbers(columns[stem + end] * years) for end in _ENDS}
    shown |= {name: rows[name] for name in ("request", *_DATED) if name in rows.column_names}
    shown["doubtful_carriers"] = named(doubted, doubtful)
    shown["_doubtful"] = _lists(np.bincount(doubted, minlength=len(rows)), doubtful)
    return pa.table(shown | {name: rows[name] for name in _KEPT})


def with_column(table: pa.Table, name: str, values: object) -> pa.Table:
    return table.set_column(table.schema.get_field_index(name), name, pa.array(values, table[name].type))


def _numbers(values: np.ndarray) -> pa.Array:
    return pa.array(values, pa.float64(), from_pandas=True)


def _bytes(values: np.ndarray) -> pa.Array:
    return pa.Array.from_buffers(pa.binary(values[0].size), len(values), [None, pa.py_buffer(values.tobytes())])


def _lists(sizes: np.ndarray, values: np.ndarray) -> pa.Array:
    return pa.ListArray.from_arrays(np.append(0, np.cumsum(sizes)).astype(np.int32), values)


def _flat(lists: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Each value of some lists, after the row that it is in."""
    whole = lists.combine_chunks()
    return pc.list_parent_indices(whole).to_numpy(), whole.flatten().to_numpy().astype(np.int64)
