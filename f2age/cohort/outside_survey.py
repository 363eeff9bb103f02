"""What a file of outside counts is like, from a sample of each contig: its build, its coverage, and whom it counts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.contig import Contig
from f2age.cohort.outside_counts import COMMON, Found, find, is_covered
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_bases import UNKNOWN, BuildCheck, alleles, site_variants
from f2age.cohort.site_filters import USED
from f2age.cohort.sources import Outside
from f2age.core.errors import InputError, listing
from f2age.core.seeds import generator
from f2age.io.names import match_contig, require_overlap
from f2age.io.variants.builds import Overlap, first_bases
from f2age.io.variants.counts import USUAL_FIELDS, Counts, CountsFile

_WINDOW = 2**16  # bases
_FEWEST_WINDOWS, _MOST_WINDOWS = 16, 256
_MOST_ROWS = 200_000  # records or sites, after which a sample ends
_ENOUGH = 500  # records and sites, with which a contig is judged by itself
_GAP = 15  # times the median gap between records. Were they placed at random, 1 base in 3,000 would be in a longer one.
_SHORTEST_GAP, _LONGEST_GAP = 50, 10_000
_LEAST_CALLED = 0.1  # of the median AN
_MOST_SWAPPED = 0.02
_MOST_COPIES = 50  # of the alleles that show whether the file counts their carriers
# Of a sample's rarest alleles that the file has at most as many copies of as the cohort, the share with fewer. It is at
# least a half if the file does not count that sample. If it does, only the two call sets' differences make any.
_SHARES_IF_COUNTED, _SHARES_IF_NOT = (0.02, 0.1, 0.25), (0.5, 0.65, 0.8, 0.95)
_SURE = 8  # a log likelihood ratio


class Survey(NamedTuple):
    sites: pd.DataFrame  # the fields of `Found`, with each site's `own` copies, `is_common`, `carrier` and `window`
    records: pd.DataFrame  # `gap` to the last, `copies`, `chromosomes` and `is_indel`
    overall: pd.DataFrame  # some of those again with AC and AN, if other fields were chosen


def with_outside(
    contigs: Sequence[Contig], files: Mapping[str, CountsFile], remarks: Remarks, *, ref_is_known: bool
) -> list[Contig]:
    """A contig with too small a sample is judged together with the others of its file."""
    label = listing(dict.fromkeys(file.path for file in files.values()), 3)
    require_overlap(dict.fromkeys(one.name for one in contigs), files, label)
    by_file: dict[CountsFile | None, dict[Contig, str]] = defaultdict(dict)
    for contig in contigs:
        name = match_contig(contig.name, files) or ""
        by_file[files.get(name)][contig] = name
    if lacking := dict.fromkeys(one.name for one in by_file.get(None, ())):
        remarks.warnings.append(f"--outside-counts has no records on contig {listing(lacking, 5)}.")
    judged: dict[Contig, Outside] = {}
    for file, names in by_file.items():
        judged |= {} if file is None else _judge_file(file, names, remarks, ref_is_known)
    return [contig.with_sources(outside=judged.get(contig)) for contig in contigs]


def _judge_file(
    file: CountsFile, names: Mapping[Contig, str], remarks: Remarks, ref_is_known: bool
) -> dict[Contig, Outside]:
    check, overlap = BuildCheck(file.path), Overlap(str(file.path))
    pool, waiting, judged, found = list[Survey](), [], dict[Contig, Outside](), Remarks()
    for contig, name in names.items():
        survey = _survey(contig, file, name, check, overlap)
        if survey is not None and min(len(survey.sites), len(survey.records)) >= _ENOUGH:
            judged |= _judge(survey, file, {contig: name}, found, ref_is_known)
        else:
            waiting.append(contig)
        if survey is not None and sum(len(one.sites) + len(one.records) for one in pool) < _MOST_ROWS:
            pool.append(survey)
    check.require()
    remarks.warnings += overlap.doubts(remedy="Give the counts of the genotypes' build.")
    if waiting and pool:
        joined = Survey(*map(pd.concat, zip(*pool, strict=True)))
        judged |= _judge(joined, file, {one: names[one] for one in waiting}, found, ref_is_known)
    elif waiting:
        found.warnings.append(f"{file.path.name} has no records near the sites of the genotypes, and was not used.")
    remarks.notes += found.notes
    remarks.warnings += found.warnings
    return judged


def _survey(contig: Contig, file: CountsFile, name: str, check: BuildCheck, overlap: Overlap) -> Survey | None:
    """Windows are drawn by their own places, so that neither the seed nor the contig's name changes a count."""
    store = contig.sequence
    windows = np.union1d(*(np.unique(store[column] // _WINDOW) for column in ("list_positions", "marker_positions")))
    fitting = _MOST_ROWS * len(windows) // max(store.facts["sites"]["used"], 1)
    windows = generator(0, "outside").permutation(windows)[: np.clip(fitting, _FEWEST_WINDOWS, _MOST_WINDOWS)]
    parts = [
        sites.filter((sites["fate"].to_numpy() == USED) & np.isin(sites["position"].to_numpy() // _WINDOW, windows))
        for sites in store.site_batches()
    ]
    if not sum(map(len, parts)):
        return None
    chosen = pa.concat_batches(parts)
    places, rows, regions = chosen["position"].to_numpy() // _WINDOW, [], []
    records: list[dict[str, np.ndarray]] = []
    with file.opened() as read:
        for some in np.split(windows[np.isin(windows, places)], range(_FEWEST_WINDOWS, len(windows), _FEWEST_WINDOWS)):
            if sum(len(one["gap"]) for one in records) >= _MOST_ROWS:
                break
            own = [(window * _WINDOW, (window + 1) * _WINDOW) for window in sorted(some.tolist())]
            if len((counts := read(name, own)).positions):
                sites = chosen.filter(np.isin(places, counts.positions // _WINDOW))
                _compare_builds(contig.name, sites, counts, check, overlap)
                rows.append(_site_rows(contig, sites, counts) | {"window": sites["position"].to_numpy() // _WINDOW})
                records.append(_record_rows(counts))
                regions.append(own)
    if not records:
        return None
    overall = records
    if file.has_usual_fields and file.fields != USUAL_FIELDS:
        with replace(file, fields=USUAL_FIELDS).opened() as read:
            overall = [_record_rows(read(name, own)) for own in regions[: len(regions) // 4 + 1]]
    return Survey(*map(_table, (rows, records, overall)))


def _table(parts: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _compare_builds(contig: str, sites: pa.RecordBatch, counts: Counts, check: BuildCheck, overlap: Overlap) -> None:
    """A dense file shares many positions by chance, and then its REFs tell. A sparse one shares none."""
    variants = site_variants(sites)
    ref, alt = alleles(variants)
    at = counts.positions.searchsorted(variants.positions).clip(max=len(counts.positions) - 1)
    is_shared = (counts.positions[at] == variants.positions) & (ref != UNKNOWN) & (counts.bases[at] > 0)
    check.add(contig, is_shared, (counts.bases[at] == ref + 1) | (counts.bases[at] == alt + 1))
    overlap.add(counts.positions, counts.bases, sites["position"].to_numpy(), first_bases(sites["ref"]))


def _site_rows(contig: Contig, sites: pa.RecordBatch, counts: Counts) -> dict[str, np.ndarray]:
    found, own = find(sites, counts, has_same_refs=True), sites["minor_count"].to_numpy()
    carriers, lists, store = np.full(len(sites), -1), sites["list"].to_numpy(), contig.sequence
    telling = (lists >= 0) & (own <= _MOST_COPIES) & (found.copies <= own)
    carriers[telling] = store["list_carriers"][store["list_starts"][lists[telling]]]
    is_common = own >= max(COMMON * contig.num_chromosomes, 3)
    return found._asdict() | {"own": own, "is_common": is_common, "carrier": carriers}


def _record_rows(counts: Counts) -> dict[str, np.ndarray]:
    gaps = np.diff(counts.positions, prepend=0) * (np.diff(counts.positions // _WINDOW, prepend=-1) == 0)
    return {
        "gap": gaps,
        "copies": counts.copies,
        "chromosomes": counts.chromosomes,
        "is_indel": counts.variants.are_indels(),
    }


def _judge(
    survey: Survey, file: CountsFile, names: Mapping[Contig, str], remarks: Remarks, ref_is_known: bool
) -> dict[Contig, Outside]:
    sites, records, first = survey.sites, survey.records, next(iter(names))
    where = f"On contig {listing((one.label for one in names), 3)}, {file.path.name}"
    if (records["copies"] > records["chromosomes"].clip(0)).mean() > 0.5:
        raise InputError(
            f"In {file.path}, {file.fields[0]} is mostly above {file.fields[1]}. Give --outside-fields the allele's "
            "copies first, and then the number of chromosomes, such as AC_nfe,AN_nfe."
        )
    called = records["chromosomes"][records["chromosomes"] > 0]
    if not len(called):
        remarks.warnings.append(f"{where} has no {file.fields[1]} above 0, and was not used.")
        return {}
    usual, gaps = float(called.median()), records["gap"][records["gap"] > 0]
    longest = int(np.clip(_GAP * gaps.median() if len(gaps) else 0, _SHORTEST_GAP, _LONGEST_GAP))
    covered = sites[
        is_covered(Found(*(sites[name].to_numpy() for name in Found._fields)), longest, _LEAST_CALLED * usual)
    ]
    snps = covered[~covered["is_indel"]]
    rarest = _rarest(records)
    lacks_rare = max(rarest, _rarest(survey.overall)) > 1
    lacks_common = bool(snps["is_absent"][snps["is_common"]].mean() > 0.5)
    telling = snps[snps["own"] == 1 if rarest == 1 else snps["own"] >= rarest]
    included, is_undecided = counted_samples(telling, first.num_samples)
    has_same_refs = ref_is_known and snps["is_swapped"].sum() <= _MOST_SWAPPED * snps["is_listed"].sum()

    remarks.notes.append(
        f"{where} counts about {usual:,.0f} chromosomes, and has {snps['is_listed'].mean() if len(snps) else 0:.0%} of "
        "the cohort's SNPs where it has records."
    )
    if lacks_rare or lacks_common:
        why = "its rarest alleles were removed" if lacks_rare else "it lacks most of the cohort's common SNPs"
        remarks.warnings.append(
            f"{where} says nothing of the alleles that it does not have, since {why}. A file of all sites helps more."
        )
    if included.any():
        whom = "the cohort" if included.all() else f"about {included.sum():,} of the cohort's samples"
        remarks.notes.append(f"{where} includes {whom}, whose own copies and chromosomes were subtracted.")
        if usual <= first.ploidy[included].sum():
            remarks.warnings.append(f"{where} counts nobody outside the cohort, and so adds nothing.")
    elif is_undecided:
        remarks.notes.append(
            f"{where} was taken not to count the cohort itself, though too few sites can show that. If it does, its "
            "counts are too high by the cohort's own copies."
        )
    facts = (
        not (lacks_rare or lacks_common),
        bool(records["is_indel"].any()),
        bool(has_same_refs),
        np.packbits(included),
    )
    return {one: Outside(file, name, longest, _LEAST_CALLED * usual, *facts) for one, name in names.items()}


def _rarest(records: pd.DataFrame) -> int:
    """The fewest copies at which no alleles were removed. In any whole file, singletons are about the commonest."""
    copies = np.minimum(records["copies"], records["chromosomes"] - records["copies"])
    spectrum = np.bincount(copies[copies > 0].clip(upper=10**6), minlength=2)
    return 1 if spectrum[1] >= spectrum.max() / 2 else int(spectrum.argmax())


def counted_samples(sites: pd.DataFrame, num_samples: int) -> tuple[np.ndarray, bool]:
    """Which samples the file counts, and whether it could as well count them all, from the rarest alleles it can have.

    A file that counts an allele's carriers never has fewer copies than the cohort. Any other has fewer at least as
    often as exactly as many. The samples are fitted as a mixture of both kinds, and as of each kind alone.
    Linked alleles count as one.
    """
    telling = sites[sites["carrier"] >= 0].drop_duplicates(["carrier", "window"])
    if not len(telling):
        return np.zeros(num_samples, bool), True
    is_fewer = (telling["copies"] < telling["own"]).to_numpy()
    tallies = [np.bincount(telling["carrier"][rows], minlength=num_samples) for rows in (is_fewer, ~is_fewer)]
    kinds, kind_of, sizes = np.unique(tallies, axis=1, return_inverse=True, return_counts=True)
    shares = np.array([*_SHARES_IF_COUNTED, *_SHARES_IF_NOT])
    logs, counted = kinds.T @ np.log([shares, 1 - shares]), len(_SHARES_IF_COUNTED)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    (both, posterior), (alone, _) = _mixture(likelihoods, sizes), _mixture(likelihoods[:, counted:], sizes)
    included = (posterior[:, :counted].sum(axis=1) > 0.5)[kind_of.ravel()] & (both - alone > _SURE)
    return included | (included.mean() > 0.9), alone - _mixture(likelihoods[:, :counted], sizes)[0] < _SURE


def _mixture(likelihoods: np.ndarray, sizes: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood of the best weights of the columns, by EM, and each row's posterior. Rows have `sizes`."""
    weights = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1])
    for _ in range(200):
        totals = likelihoods @ weights
        posterior = likelihoods * weights / totals[:, None]
        weights = sizes @ posterior / sizes.sum()
    return float(sizes @ np.log(totals)), posterior
