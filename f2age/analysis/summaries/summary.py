"""A result's summary: tables that are worked out when first used, for one choice of groups and classes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.summaries import allele_classes, classes, contigs, pairs, regions
from f2age.analysis.summaries.ages import Spread, open_ages
from f2age.analysis.summaries.comparisons import comparison_table
from f2age.analysis.summaries.density import LOG_AGES
from f2age.analysis.summaries.pairs import Pair
from f2age.analysis.summaries.selection import select
from f2age.analysis.summaries.sharing import closest_pairs, sharing_matrix, similar_order
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.settings import check_generation_time
from f2age.results.contigs import inheritances, stored_contigs
from f2age.results.counts import describes_doubletons, is_recruited
from f2age.results.result import Result, load, require_alleles, run_record

_AGE_COLUMNS = ["median", "median_lower", "median_upper", "q05", "q95"]
_MEAN_COLUMNS = ["geometric_mean", "geometric_mean_lower", "geometric_mean_upper"]
GROUP_LABELS = ["shared", "population1", "population2", "ancestry", "class"]


class Summary:
    """What `summarise` returns. docs/output.md describes its tables, which are pandas DataFrames."""

    def __init__(
        self,
        result: Result,
        *,
        populations: Any = None,
        population_column: str | int | None = None,
        annotation: Any = None,
        consequences: Any = None,
        reference: Any = None,
        local_ancestry: Any = None,
        ancestry: str | None = None,
        transversions: bool = False,
        generation_time: float | None = None,
        inheritance: str | None = None,
    ) -> None:
        check_generation_time(generation_time)
        run, self._has_classes = run_record(result), bool(annotation or consequences)
        if is_recruited(run) and (self._has_classes or local_ancestry or transversions):
            raise InputError("A recruited study has no classes or ancestries to compare. Leave out those options.")
        self.result, self.generation_time = result, generation_time
        self._ancestry, self._transversions = ancestry, transversions
        self._selection = select(
            result,
            populations=populations,
            population_column=population_column,
            local_ancestry=local_ancestry,
            ancestry=ancestry,
            transversions=transversions,
            with_labels=self._has_classes,
            inheritance=inheritance,
        )
        # A summary that was not asked for one inheritance lists the contigs of the others too.
        self._others = [] if inheritance else inheritances(stored_contigs(result, []))[1:]
        self._members_of = lambda selection: classes.class_members(
            selection, annotation, consequences, reference, ref_is_known=run.ref_is_known
        )
        only_alleles = self._has_classes and self._selection.doubletons.empty and "alleles" in run.counts
        self._members = {} if only_alleles else self._members_of(self._selection)
        self._ages = open_ages(result, self._selection.haplotypes, self._selection.reference)
        if only_alleles:  # The files are read now, for their errors and warnings.
            _ = self.allele_class_tests

    def __repr__(self) -> str:
        return f"<f2age.Summary of {self._selection.pair_counts['haplotypes'].sum():,} haplotypes>"

    @property
    def notes(self) -> list[str]:
        """How the file of populations was read."""
        return self._selection.notes

    @property
    def warnings(self) -> list[str]:
        return self._own_warnings + self._selection.warnings

    @cached_property
    def overview(self) -> pd.DataFrame:
        return self._with_years(pairs.overview_table(self._selection, self._ages, self._kind_spreads))

    @cached_property
    def populations(self) -> pd.DataFrame:
        return self._with_years(pairs.population_table(self._selection, self.pairs, self._thetas.loc[""]))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        totals = pairs.pair_totals(self._selection, "haplotypes")
        return self._with_years(pairs.pair_table(self._selection, self._pair_spreads, totals))

    def matrix(self, column: str = "median") -> pd.DataFrame:
        """A column of `pairs` as a symmetric matrix, for at most the 40 largest populations."""
        if column not in self.pairs.columns[2:]:
            raise InputError(f"There is no matrix {column!r}. Choose from {listing(self.pairs.columns[2:], 20)}.")
        return pairs.pair_matrix(self.pairs, column, pairs.largest_populations(self._selection))

    @cached_property
    def contigs(self) -> pd.DataFrame:
        own = self._with_years(contigs.contig_table(self.result, self._selection, self._ages, self._sizes))
        if not self._apart:
            return own
        tables = {self._selection.inheritance: own} | {kind: one.contigs for kind, one in self._apart.items()}
        return pd.concat([table.assign(inheritance=kind) for kind, table in tables.items()], ignore_index=True)

    @cached_property
    def theta(self) -> pd.DataFrame:
        by_contig = self._thetas.drop(index="").rename_axis(columns="population")
        return by_contig.stack().rename("theta").reset_index()

    @cached_property
    def windows(self) -> pd.DataFrame:
        return self._with_years(contigs.window_table(self._selection, self._ages))

    @cached_property
    def classes(self) -> pd.DataFrame:
        return self._with_years(classes.class_table(self._ages, self._class_rows, self._class_spreads))

    @cached_property
    def class_tests(self) -> pd.DataFrame:
        return classes.class_tests(self._selection.haplotypes, self._ages, self._class_rows)

    @cached_property
    def allele_ages(self) -> pd.DataFrame:
        require_alleles(self.result)
        return allele_classes.ages_by_count(self.result, self._selection.inheritance, transversions=self._transversions)

    @cached_property
    def allele_windows(self) -> pd.DataFrame:
        if not self.record["regions"]:
            raise InputError(
                "Regions need a run of this release with --max-copies and without --variants, and no --ancestry."
            )
        return regions.window_table(self.result, self._selection.inheritance, transversions=self._transversions)

    @cached_property
    def regions(self) -> pd.DataFrame:
        return regions.region_table(self.allele_windows)

    @cached_property
    def allele_class_tests(self) -> pd.DataFrame:
        require_alleles(self.result)
        if not self.record["allele_classes"]:
            raise InputError("Allele ages by class need --annotation or --consequences, without --ancestry.")
        sites = allele_classes.dated_alleles(
            self.result, self._selection.inheritance, transversions=self._transversions
        )
        warnings = [] if self._members else self._selection.warnings  # The doubletons have given them already.
        members = self._members_of(replace(self._selection, doubletons=sites, warnings=warnings))
        return allele_classes.allele_class_tests(sites, members, self._ages.level)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        tests = pd.DataFrame()
        if self._members:
            enough = self.classes.loc[~self.classes["few"], ["shared", "class"]].rename(columns={"class": "class1"})
            tests = self.class_tests.merge(enough)
        alleles = self.allele_class_tests if self.record["allele_classes"] else pd.DataFrame()
        return comparison_table(self._selection, self._ages, self._kind_spreads, self._pair_spreads, tests, alleles)

    @cached_property
    def ancestry(self) -> pd.DataFrame:
        return self._with_years(pairs.ancestry_table(self._selection, self._ancestry_spreads))

    @cached_property
    def robustness(self) -> pd.DataFrame:
        from f2age.analysis.summaries.robustness import robustness_table  # It alone needs the compiled kernels.

        medians = {kind: spread.median for kind, spread in self._kind_spreads.items()}
        table = robustness_table(self.result, self._selection, medians)
        return self._with_years(table)

    @cached_property
    def densities(self) -> pd.DataFrame:
        """A row for each group, with the `density` of its log10 age at `ages`. A label that does not apply is ""."""
        spreads = {(kind, "", "", "", ""): spread for kind, spread in self._kind_spreads.items()}
        spreads |= {("", *pair, "", ""): spread for pair, spread in self._pair_spreads.items()}
        for name, flags in self._selection.ancestries.items():
            spreads["", "", "", name, ""] = self._ages.describe(np.flatnonzero(flags))
            spreads |= {("", *pair, name, ""): spread for pair, spread in self._ancestry_spreads[name].items()}
        if self._members:
            spreads |= {(kind, "", "", "", name): spread for (kind, name), spread in self._class_spreads.items()}
        ages, columns = 10**LOG_AGES, ["haplotypes", "median", "ages", "density"]
        rows = [(one.haplotypes, one.median, ages, one.density) for one in spreads.values()]
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(spreads, names=GROUP_LABELS), columns)

    @cached_property
    def sharing(self) -> pd.DataFrame:
        return sharing_matrix(self._selection, similar_order(self.matrix("per_pair")))

    @cached_property
    def closest_pairs(self) -> pd.DataFrame:
        return closest_pairs(self._selection)

    @cached_property
    def record(self) -> dict[str, Any]:
        """What summary.json says of this summary."""
        counts = run_record(self.result).counts
        has_alleles = self._ancestry is None and bool(counts.get("alleles", {}).get("dated"))
        return {
            "inheritance": self._selection.inheritance,
            "apart": {
                kind: one.overview.iloc[0].filter(regex="^(haplotypes|median(_lower|_upper|_years)?)$").to_dict()
                for kind, one in self._apart.items()
            },
            "ancestry": self._ancestry,
            "transversions": self._transversions,
            "generation_time": self.generation_time,
            "classes": list(self._members),
            "allele_classes": self._has_classes and has_alleles,
            "every_allele": (is_whole := has_alleles and "requests" not in counts),
            "regions": is_whole and "weights" in run_record(self.result).software,  # Only the network scores youth.
            "local_ancestries": list(self._selection.ancestries),
            "from_likelihoods": self._ages.undoes_shrinkage,
            "haplotypes_sampled": len(self._selection.haplotypes) if self._selection.is_sample else None,
            "block_cm": self._selection.block_cm,
            "ne": self._sizes[""],
            "population_warnings": self._own_warnings,
        }

    @cached_property
    def _apart(self) -> dict[str, "Summary"]:
        """Those of all the haplotypes of each other inheritance."""
        return {
            kind: Summary(self.result, generation_time=self.generation_time, inheritance=kind) for kind in self._others
        }

    @cached_property
    def _own_warnings(self) -> list[str]:
        if not describes_doubletons(run_record(self.result)):
            return []
        warnings = pairs.unequal_samples(self._selection)
        if empty := [name for name, inside in self._members.items() if not inside.any()]:
            warnings.append(f"No doubleton is in the class {listing(empty)}. Check the file's genome build.")
        return warnings

    @cached_property
    def _kind_spreads(self) -> dict[str, Spread]:
        spreads = pairs.kind_spreads(self._selection, self._ages)
        if self._selection.is_sample:  # The run has the median of all.
            counts = run_record(self.result).counts
            own = counts.get("by_inheritance", {}).get(self._selection.inheritance, counts["haplotypes"])
            spreads["all"] = replace(spreads["all"], median=own["median_tmrca"])
        return spreads

    @cached_property
    def _pair_spreads(self) -> dict[Pair, Spread]:
        spreads = pairs.pair_spreads(self.result, self._selection, self._ages)
        if len(spreads) == 1 and (self._selection.samples["group"] >= 0).all():
            return dict.fromkeys(spreads, self._kind_spreads["all"])
        return spreads

    @cached_property
    def _ancestry_spreads(self) -> dict[str, dict[Pair, Spread]]:
        if not self._selection.ancestries:
            raise InputError("Ages by ancestry need --local-ancestry, without --ancestry.")
        selection = self._selection
        rows = {
            name: pairs.pair_rows(selection, selection.haplotypes[own]) for name, own in selection.ancestries.items()
        }
        return {name: {pair: self._ages.describe(some) for pair, some in own.items()} for name, own in rows.items()}

    @cached_property
    def _class_rows(self) -> dict[tuple[str, str], np.ndarray]:
        if not self._members:
            raise InputError("Ages by class need --annotation or --consequences.")
        return classes.class_rows(self._selection, self._ages, self._members)

    @cached_property
    def _class_spreads(self) -> dict[tuple[str, str], Spread]:
        return {key: self._ages.describe(rows, by_doubleton=True) for key, rows in self._class_rows.items()}

    @cached_property
    def _singleton_rates(self) -> pd.DataFrame:
        return contigs.singleton_rates(self.result, self._selection.inheritance)

    @cached_property
    def _thetas(self) -> pd.DataFrame:
        return contigs.group_thetas(self._selection, self._singleton_rates)

    @cached_property
    def _sizes(self) -> pd.Series:
        return contigs.effective_size(self.result, self._singleton_rates)

    def _with_years(self, table: pd.DataFrame) -> pd.DataFrame:
        """Later additions come last, so that every other column keeps its place in the files."""
        later = [name for name in (*_MEAN_COLUMNS, "unshared_share", "model") if name in table]
        parts = {"first": table.drop(columns=later), "last": table[later]}
        if self.generation_time is not None:
            for key, part in parts.items():
                ages = part[[name for name in _AGE_COLUMNS + _MEAN_COLUMNS if name in part]]
                parts[key] = part.join(ages.add_suffix("_years") * self.generation_time)
        return parts["first"].join(parts["last"])


Summarisable = Summary | Result | PathLike


def as_summary(source: Summarisable) -> Summary:
    """A summary as it is, or that of a result or its folder for the stored populations, to draw from."""
    if not isinstance(source, Summary):
        source = Summary(source if isinstance(source, Result) else load(source))
    if is_recruited(run_record(source.result)):
        raise InputError("A recruited study has only the figure of its mutation. Draw it with `f2age plot --variant`.")
    return source
