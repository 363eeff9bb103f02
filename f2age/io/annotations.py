"""Which doubletons are in a class that a BED file or a list of variants gives."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from f2age.io.alleles import fits
from f2age.io.names import match_contig, require_overlap
from f2age.io.regions import Regions, read_bed
from f2age.io.requests import read_variants


def read_class(source: Any, sites: pd.DataFrame) -> np.ndarray:
    """A flag for each of `sites`, which has contig, position, id, ref and alt.

    `source` is a BED file, a list of variants as for --variants, or a Python table or list of either.
    """
    label = str(source) if isinstance(source, str | os.PathLike) else "the annotation"
    contigs = sites.groupby("contig", observed=True).indices
    given = read_bed(source) if isinstance(source, pd.DataFrame) else read_variants(source)
    if not isinstance(given, Regions):
        return _listed(given, sites, list(contigs), label)
    require_overlap(contigs, given.by_contig, label)
    inside = np.zeros(len(sites), bool)
    for contig, rows in contigs.items():
        inside[rows] = given[contig].contains(sites["position"].to_numpy()[rows])
    return inside


def _listed(requests: pd.DataFrame, sites: pd.DataFrame, contigs: Sequence[str], label: str) -> np.ndarray:
    ids = sites["id"].str.split(";").explode() if sites["id"].str.contains(";").any() else sites["id"]
    inside = np.zeros(len(sites), bool)
    inside[ids.index[ids.isin(set(requests["id"]) - {"", "."})]] = True
    placed = requests[requests["position"] >= 0]
    if len(placed) == len(requests) and not inside.any():
        require_overlap(contigs, set(placed["contig"]), label)
    spelling = {name: match_contig(name, contigs) for name in placed["contig"].unique()}
    met = placed.assign(contig=placed["contig"].map(spelling).astype("str")).merge(
        sites.astype({"contig": "str"}).assign(row=np.arange(len(sites))), on=["contig", "position"]
    )
    alleles = met[["ref_x", "alt_x", "ref_y", "alt_y"]].itertuples(index=False)
    inside[met["row"].to_numpy()[np.array([fits(*four) for four in alleles], bool)]] = True
    return inside
