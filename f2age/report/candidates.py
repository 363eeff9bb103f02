"""The variants that were asked for, in sentences and as a table. The terminal prints the same sentences as the page."""

import numpy as np
import pandas as pd

from f2age.core.errors import counted, listing
from f2age.report.wording import roughly
from f2age.results.alleles import LIKELY
from f2age.results.counts import is_recruited
from f2age.results.result import Result, run_record

MOST_TOLD = 3  # candidates that each get a sentence
HUMAN_GENERATION = 29  # years, for a recruited study that gives none. Whatever shows years then names it.
_DOUBTFUL = 0.2  # probability of recurrent mutation
_TEXTS = ["dated_allele", "carriers", "doubtful_carriers", "second_origin"]
_NUMBERS = ["dated_copies", "allele_age", "allele_age_percentile", "recurrent_probability", "young_for_frequency"]
_STATUSES = {
    "ok": "",
    "contig_end": "The shared haplotype reaches the end of the data.",
    "gap": "The shared haplotype reaches a gap in the data.",
    "minor_is_ancestral": "The minor allele is said to be ancestral.",
    "too_common": "It has more copies than --max-copies.",
    "not_found": "It is not in the genotypes.",
    "other_alleles": "The genotypes have other alleles here.",
    "no_carriers": "Nobody in the genotypes has this allele.",
    "one_copy": "Only one copy is known, and a shared haplotype needs two.",
    "outside_data": "The genotypes have no markers on both sides of this position.",
    "monomorphic": "It does not vary among the samples.",
}


def years_in_a_generation(result: Result, alleles: pd.DataFrame, given: float | None) -> float | None:
    """The number that was given, or else the run's own."""
    stored = (alleles["allele_age_years"] / alleles["allele_age"]).dropna() if "allele_age_years" in alleles else []
    if given or len(stored):
        return given or round(float(np.median(stored)), 6)
    return HUMAN_GENERATION if is_recruited(run_record(result)) else None


class Candidates:
    """`rows` has one for each request, and none in a run without --variants. Any model and format has these columns."""

    def __init__(self, result: Result, generation_time: float | None = None) -> None:
        run = run_record(result)
        self.recruited, self._level = is_recruited(run), f"{100 * run.level:g}%"
        self._file = "alleles.tsv" if "alleles" in run.counts else "variants.tsv"
        if "requests" not in run.counts:
            rows = pd.DataFrame(columns=["tmrca"])
        elif "alleles" in run.counts:
            rows = result.alleles
        else:
            rows = result.variants.assign(carriers=lambda own: own["sample1"].str.cat(own["sample2"], ","))
            rows["copies"] = np.where(rows["carriers"].notna(), 2, np.nan)
        if "dated_allele" not in rows:
            rows = rows.rename(columns={"minor_allele": "dated_allele", "copies": "dated_copies"})
        rows = rows.reindex(columns=rows.columns.union(_TEXTS + _NUMBERS))
        self.rows = rows.astype(dict.fromkeys(_TEXTS, "str") | dict.fromkeys(_NUMBERS, float))
        self.rows[_TEXTS] = self.rows[_TEXTS].fillna("")
        self.dated = (self.rows["tmrca"] > 0) | (self.rows["allele_age"] > 0)
        self.years = years_in_a_generation(result, self.rows.dropna(axis="columns", how="all"), generation_time)

    def sentences(self) -> list[str]:
        if len(self.rows) <= MOST_TOLD:
            return [self._told(row) for _, row in self.rows.iterrows()]
        rows = self.rows
        groups = {
            "Not dated": ~self.dated,
            "Young for their frequency, as after selection or recruitment": self._is_young(rows),
            "Probably two mutations or a wrong call": rows["recurrent_probability"] >= LIKELY,
            "With carriers who do not share the others' haplotype": rows["doubtful_carriers"] != "",
        }
        named = [f"{text}: {listing(rows['request'][flags], 5)}." for text, flags in groups.items() if flags.any()]
        return [f"Dated {self.dated.sum():,} of the {len(rows):,} variants in {self._file}.", *named]

    def table(self) -> pd.DataFrame:
        """With the columns that `tables.add_table` shows."""
        rows = self.rows
        ages = ["tmrca"] if self.recruited else ["allele_age", "tmrca"]
        table = rows[["request", "dated_allele", "dated_copies"]]
        table = table.join(rows.reindex(columns=[age + end for age in ages for end in ("", "_lower", "_upper")]))
        if self.years:
            first = ages[0] if rows[ages[0]].notna().any() else "tmrca"
            table[f"{first}_years"] = rows[first] * self.years
        return table.assign(
            percentile=rows["allele_age_percentile"].round(),
            carriers=[_names(names, 3) for names in rows["carriers"]],
            remarks=[" ".join(self._remarks(row)) for _, row in self.rows.iterrows()],
            outlier=rows["recurrent_probability"] >= LIKELY,
        )

    def _told(self, row: pd.Series) -> str:
        copies, allele = row["dated_copies"], row["dated_allele"] or "the mutation"
        texts = []
        if row["allele_age"] > 0 and not (self.recruited and row["tmrca"] > 0):
            held = "one copy" if copies == 1 else f"{copies:,.0f} copies"
            texts.append(f"the allele {allele}, with {held}, arose {self._ago(row, 'allele_age')}.")
            texts += [f"The copies' common ancestor lived {self._ago(row, 'tmrca')}."] if row["tmrca"] > 0 else []
        elif row["tmrca"] > 0:
            which = "the" if row["doubtful_carriers"] else f"the {copies:,.0f}"
            texts.append(f"{which} copies of {allele} have a common ancestor who lived {self._ago(row, 'tmrca')}.")
            all_compared = copies > 2 and row["carriers"]  # They are listed only if every copy was scanned.
            if self.recruited and all_compared and not row["doubtful_carriers"]:
                texts.append("No carrier stands apart from the founder haplotype.")
        else:
            texts.append("not dated.")
        # The percentile is for the minor allele's count.
        if np.isfinite(share := row["allele_age_percentile"]) and row.get("minor_allele", allele) == allele:
            share = "Under 1%" if share < 1 else "Over 99%" if share > 99 else f"{share:.0f}%"
            texts.append(f"{share} of the cohort's alleles are younger for their frequency.")
        texts += self._remarks(row)
        if self._is_young(row):
            texts.append("If its carriers were recruited for carrying it, run again with --recruited.")
        return f"{row['request']}: {' '.join(texts)}"

    def _ago(self, row: pd.Series, name: str) -> str:
        ages = row[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
        text = "about {1} generations ago ({0} interval {2} to {3})".format(self._level, *map(roughly, ages))
        if self.years and (name == "allele_age" or not row["allele_age"] > 0 or self.recruited):
            text += ", or {} years ({} to {})".format(*map(roughly, ages * self.years))
            text += f" at {self.years:g} years a generation"
        return text

    def _is_young(self, rows: pd.DataFrame | pd.Series) -> pd.Series:
        return (rows["young_for_frequency"] == 1) & (not self.recruited)

    def _remarks(self, row: pd.Series) -> list[str]:
        texts, chance = [], row["recurrent_probability"]
        if doubtful := row["doubtful_carriers"]:
            count = counted(doubtful.count(",") + 1, "doubtful carrier")
            texts.append(f"The age is that of all but {count}, without the others' haplotype: {_names(doubtful, 8)}.")
        if chance >= _DOUBTFUL:
            odds = "Probably" if chance >= LIKELY else "Perhaps"
            texts.append(f"{odds} two mutations or a wrong call ({chance:.0%}).")
        if row["second_origin"] and row["dated_copies"] > 2 and row["second_origin"] != doubtful:
            texts.append(f"Apart from the others: {_names(row['second_origin'], 5)}.")
        if self._is_young(row):
            texts.append("It is young for its frequency, as after selection or recruitment.")
        status = _STATUSES.get(row["status"], f"Its status is {row['status']}.")
        return texts + [status] * bool(status)


def _names(cell: str, most: int) -> str:
    """A cell of alleles.tsv separates names by commas, and so encodes their own."""
    return listing((name.replace("%2C", ",").replace("%25", "%") for name in cell.split(",")), most)
