"""Lists of samples, and their populations. Every name is text: `007` is not `7`, and `NA` is a name."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.io.text import TextTable, heading, read_table

SampleSource = PathLike | Sequence[str]
PopulationSource = PathLike | Mapping[str, str]

_SAMPLE_HEADING = r"(sample|individual|ind|indiv|subject)s?(id|name)?s?|iid|ids?|names?"
_POPULATION_HEADING = r"(pop|population|group|cluster)s?(id|name|code|label)?"


@dataclass(frozen=True)
class Populations:
    of_sample: dict[str, str]
    unlabelled: list[str]  # in the genotypes only
    unknown: list[str]  # in the population file only

    def warnings(self) -> list[str]:
        if not self.unlabelled:
            return []
        return [
            f"{len(self.unlabelled):,} samples have no population: {listing(self.unlabelled)}. They count towards "
            "allele frequencies, and are left out of the comparisons between populations."
        ]

    def notes(self) -> list[str]:
        text = f"{len(self.unknown):,} samples of the population file are not in use: {listing(self.unknown, 3)}."
        return [text] if self.unknown else []

    def record(self) -> dict[str, list[str]]:
        return {"samples_without_population": self.unlabelled, "samples_only_in_file": self.unknown}


def _spellings(known: Collection[str]) -> dict[str, str]:
    """Each name, also under the two ways that Unicode has of writing an accent."""
    forms = {unicodedata.normalize(form, name): name for name in known for form in ("NFC", "NFD")}
    return forms | {name: name for name in known}


def _find_heading(header: list[str], pattern: str) -> int | None:
    return next((at for at, cell in enumerate(header) if re.fullmatch(pattern, heading(cell))), None)


def _header_row(table: TextTable, names: Collection[str]) -> int | None:
    """The row above all known samples that heads a column as samples, if there is one."""
    for row in range(min(len(table), 100)):
        cells = table.row(row)
        if any(cell in names for cell in cells):
            break
        if _find_heading(cells, _SAMPLE_HEADING) is not None and all(len(cell) < 40 for cell in cells):
            following = table.row(row + 1) if row + 1 < len(table) else []
            if _find_heading(following, _SAMPLE_HEADING) is None or any(cell in names for cell in following):
                return row
    return None


def _sample_column(table: TextTable, names: Collection[str]) -> tuple[int, list[str], TextTable]:
    """The column that holds most known samples, with the header and the rows below it."""
    at = _header_row(table, names)
    header = table.row(at) if at is not None else table.comments[-1].split() if table.comments else []
    rows = table if at is None else table[at + 1 :]
    width = max((len(rows.row(row)) for row in range(min(len(rows), 100))), default=1)
    hits = [len({cell for cell in rows.texts(column) if cell in names}) for column in range(min(width, 50))]
    headed = _find_heading(header, _SAMPLE_HEADING)
    column = headed if headed is not None and headed < len(hits) and hits[headed] else hits.index(max(hits))
    return column, header, rows


def read_samples(source: SampleSource, known: Collection[str]) -> list[str]:
    """The samples listed in a file or a sequence, each once. All must be among `known`."""
    names = _spellings(known)
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        column, _, rows = _sample_column(read_table(source), names)
        listed = []
        for row, (line, cell) in enumerate(zip(rows.lines.to_pylist(), rows.texts(column), strict=True)):
            if line in names or cell in names:  # A line that is one name may hold spaces or commas.
                listed.append(line if line in names else cell)
            elif listed or len(line.split()) == 1 or rows.delimiter in line.strip(rows.delimiter) != line.strip():
                raise rows.error(
                    row,
                    f"the genotypes have no sample {cell!r}; they have {listing(known, 5)}. Correct or delete "
                    "the line.",
                )
    else:
        listed = [str(name) for name in source]
        if unknown := [name for name in listed if name not in names]:
            raise InputError(f"The genotypes have no sample {listing(unknown)}; they have {listing(known, 5)}.")
    return list(dict.fromkeys(names[name] for name in listed))


def read_populations(source: PopulationSource, samples: Collection[str]) -> Populations:
    """The population of each sample: the column headed as such, or else the one after the samples'."""
    names = _spellings(samples)
    if isinstance(source, Mapping):
        label, given = "populations", {str(sample): str(group) for sample, group in source.items()}
    else:
        label, given = str(source), _read_population_file(source, names)
    found = {names[sample]: group for sample, group in given.items() if sample in names and group}
    if not found:
        raise InputError(
            f"{label} gives a population to none of the samples: it lists {listing(given, 5)}, and the genotypes "
            f"have {listing(samples, 5)}. Write one line for each sample: its name, a tab, its population."
        )
    unknown = [sample for sample in given if sample not in names]
    return Populations(found, [sample for sample in samples if sample not in found], unknown)


def _read_population_file(path: PathLike, names: dict[str, str]) -> dict[str, str]:
    column, header, rows = _sample_column(read_table(path), names)
    headed = _find_heading(header, _POPULATION_HEADING)
    samples, groups = rows.texts(column), rows.texts(column + 1 if headed is None else headed)
    if headed is None and column == 1 and not any(groups):
        groups = rows.texts(0)  # PLINK's order: family, then individual
    given: dict[str, str] = {}
    for row, (sample, group) in enumerate(zip(samples, groups, strict=True)):
        if sample and (group or sample in names) and given.setdefault(sample, group) != group:
            raise rows.error(
                row, f"sample {sample} is in {group!r} here and in {given[sample]!r} above. Keep one of the lines."
            )
    return given
