"""Lists of samples, and their populations. Every name is text: `007` is not `7`, and `NA` is a name."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from f2age.core.errors import InputError, counted, listing
from f2age.core.files import PathLike
from f2age.io.header import data_rows, headed
from f2age.io.population_column import POPULATION, choose_column, no_population
from f2age.io.table import Table
from f2age.io.text import read_table

SampleSource = PathLike | Sequence[str]
PopulationSource = PathLike | Mapping[str, str]

_SAMPLE = r"(sample|individual|ind|indiv|subject)s?(id|name)?s?|iid|ids?|names?"
_HEADINGS = f"{_SAMPLE}|{POPULATION}|superpop|sex|gender|fid"
_MOST_COLUMNS = 50  # that are searched for samples, where no heading tells


@dataclass(frozen=True)
class Populations:
    of_sample: dict[str, str]
    unlabelled: list[str]  # in the genotypes only
    unknown: list[str]  # in the population file only
    origin: str = ""  # the column and the file

    def warnings(self) -> list[str]:
        texts = []
        if self.unlabelled:
            texts.append(
                f"{len(self.unlabelled):,} samples have no population: {listing(self.unlabelled)}. They count towards "
                "allele frequencies, and are left out of the comparisons between populations."
            )
        plain = {name: unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in self.of_sample.values()}
        uses = Counter(plain.values())
        if alike := sorted(name for name in plain if uses[plain[name]] > 1):
            texts.append(f"The populations {listing(map(repr, alike))} are kept apart. If they are one, spell it so.")
        return texts

    def notes(self) -> list[str]:
        texts = []
        if self.unknown:
            unknown = listing(self.unknown, 3)
            texts.append(f"{len(self.unknown):,} samples of the population file are not in use: {unknown}.")
        if self.origin:
            sizes = [f"{name} {size:,}" for name, size in sorted(Counter(self.of_sample.values()).items())]
            texts.append(f"{counted(len(sizes), 'population')} from {self.origin}: {listing(sizes)}.")
        return texts


def read_samples(source: SampleSource, known: Collection[str]) -> list[str]:
    """The samples listed in a file or a sequence, each once. All must be among `known`."""
    if not isinstance(source, str | os.PathLike):
        names = spellings(known)
        if unknown := [str(name) for name in source if str(name) not in names]:
            raise InputError(f"The genotypes have no sample {listing(unknown)}; they have {listing(known, 5)}.")
        return list(dict.fromkeys(names[str(name)] for name in source))
    return list(dict.fromkeys(listed_samples(source, known)[2]))


def listed_samples(path: PathLike, known: Collection[str], headings: str = _HEADINGS) -> tuple[Table, int, list[str]]:
    """The rows of a list, their column of samples, and each row's sample. A line with `headings` is a header."""
    names = spellings(known)
    table = _read(path, names)
    if any(line in names for line in table.lines.to_pylist()):  # A line that is one name may hold spaces or commas.
        pairs = zip(table.lines.to_pylist(), table, strict=True)
        table = table.with_rows(
            [row if line not in names and (len(row) == 1 or row[0] in names) else [line] for line, row in pairs]
        )
    rows, column = _sample_rows(table, names, headings=headings)
    if len(rows) == 1 and len(set(rows.row(0)) & set(names)) > 1:
        raise rows.error(0, "has several samples. Write one on each line.")
    for row, name in enumerate(listed := rows.texts(column)):
        if name not in names:
            raise rows.error(
                row,
                f"the genotypes have no sample {name!r}; they have {listing(known, 5)}. Correct or delete the line.",
            )
    return rows, column, [names[name] for name in listed]


def read_populations(
    source: PopulationSource, samples: Collection[str], column: str | int | None = None
) -> Populations:
    """The population of each sample. `column` is the heading of a file's column, or its number from 1."""
    names = spellings(samples)
    if isinstance(source, Mapping):
        label, origin, given = "populations", "", {str(sample): str(group) for sample, group in source.items()}
    else:
        label = str(source)
        given, origin = _read_population_file(source, names, None if column is None else str(column))
    found = {names[sample]: group for sample, group in given.items() if sample in names and group}
    if not found:
        raise InputError(
            f"{label} gives a population to none of the samples: it lists {listing(given, 5)}, and the genotypes "
            f"have {listing(samples, 5)}. Write one line for each sample: its name, a tab, its population."
        )
    unknown = [sample for sample in given if sample not in names]
    return Populations(found, [sample for sample in samples if sample not in found], unknown, origin)


def sample_table(path: PathLike, names: Collection[str], heading: str | None = None) -> tuple[Table, int]:
    """The rows of a table of samples, and the column that names them. A line with `heading` is a header."""
    return _sample_rows(_read(path, names), names, heading)


def _read_population_file(path: PathLike, names: dict[str, str], chosen: str | None) -> tuple[dict[str, str], str]:
    rows, samples = sample_table(path, names, None if (chosen or "").isdecimal() else chosen)
    known = [at for at, name in enumerate(rows.texts(samples)) if name in names]
    if not known:
        return dict.fromkeys(rows.texts(samples), ""), ""
    column, absent, given = choose_column(rows, samples, known, chosen), no_population(rows), dict[str, str]()
    for row, (sample, cell) in enumerate(zip(rows.texts(samples), rows.texts(column), strict=True)):
        group = "" if cell == absent else unicodedata.normalize("NFC", cell)
        if sample and (group or sample in names) and given.setdefault(sample, group) != group:
            raise rows.error(row, f"sample {sample} is in {group!r} here and in {given[sample]!r} above. Keep one.")
    return given, f"column {rows.name(column)} of {Path(path).name}"


def spellings(known: Collection[str]) -> dict[str, str]:
    """Each name, also under the two ways that Unicode has of writing an accent."""
    forms = {unicodedata.normalize(form, name): name for name in known for form in ("NFC", "NFD")}
    return forms | {name: name for name in known}


def _read(path: PathLike, names: Collection[str]) -> Table:
    """PLINK and EIGENSTRAT take spaces and tabs alike."""
    is_spaced = re.search(r"(?i)\.(fam|ind|pedind|clst|clust)(\.gz)?$", str(path))
    return read_table(path, names=names, spaced=r"^\S+\s+\S+\s+\S" if is_spaced else None)


def _sample_rows(
    table: Table, names: Collection[str], chosen: str | None = None, headings: str = _HEADINGS
) -> tuple[Table, int]:
    """The rows below the header, and their column of samples. Any line with no header below it may name a sample."""

    def known_in(rows: Table, column: int) -> int:
        return sum(name in names for name in rows.labels(column)[0])

    def is_header(row: list[str]) -> bool:
        named = headed(row, f"{_HEADINGS}|{headings}") or (chosen or "\0").casefold() in map(str.casefold, row)
        is_indexed = row == table.row(0) and not row[0]
        return is_indexed or (bool(named) and not any(cell.isdecimal() for cell in row[:2]))

    def has_row_names(moved: Table) -> bool:
        return all(known_in(moved, at) >= known_in(moved, at - 1) for at in headed(moved.header, _SAMPLE)[:1])

    rows = data_rows(table, lambda row: any(cell in names for cell in row), is_header, lambda _: False, has_row_names)
    hits = [known_in(rows, column) for column in range(min(max(map(len, rows.top())), _MOST_COLUMNS))]
    named = {column: known_in(rows, column) for column in headed(rows.header, _SAMPLE)}
    column = max(named, key=named.__getitem__) if any(named.values()) else hits.index(max(hits))
    if not any(named.values()) and column == 0 and len(hits) > 2 and hits[0] == hits[1] > 0:
        column = int(len(rows.labels(1)[0]) >= len(rows.labels(0)[0]))  # PLINK's family is often the sample again.
    return (replace(rows, header=[]) if column in headed(rows.header, POPULATION) else rows), column
