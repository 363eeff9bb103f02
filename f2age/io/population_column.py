"""Which column of a table of samples holds their populations. docs/inputs.md states these rules."""

import re

import numpy as np

from f2age.core.errors import InputError
from f2age.io.header import MISSING, headed, heading, index_width, is_placeholder
from f2age.io.table import Table, filled

POPULATION = r"(pop|population|group|cluster)s?(id|name|code|label)?"

_GROUPING = r".*pop.*|(ancestry|ethnicity|region|continent|country|locality|location|site|origin|breed|deme|cohort).*"
_FAMILY = r"fid|fam(ily)?(id)?"
_PEDIGREE = r"sex|gender|sid|[pm]at|([pm]aternal|father|mother)(id)?"
_OTHER = (
    r"age|year|date|notes?|comments?|remarks?|description|batch|plate|lane|platform|coverage|depth|lat(itude)?|lon(g|gitude)?|pc[0-9]+"
    r"|status|phenotype|unnamed[0-9]+"
)
_SEXES = {"m", "f", "male", "female"}
_SEX_CODES = {"0", "1", "2", "-9"}
_FEW = 10  # So few samples may well have a population each.
_REMEDY = "Choose one by its heading or number with --population-column."


def choose_column(rows: Table, samples: int, known: list[int], chosen: str | None) -> int:
    """`samples` is the column of samples, and `known` the rows whose sample the genotypes have."""
    widths = np.array([len(filled(row)) for row in rows.cells.to_pylist()])
    width = int(widths[known].max())
    is_data = (np.arange(len(rows)) > known[0]) & (widths == width)  # which titles and totals seldom are
    is_data[known] = True
    rows = rows[is_data]
    if chosen is not None:
        return _as_chosen(rows, samples, width, chosen)
    if rows.header and not is_placeholder(rows.header):
        column, named_width = _by_header(rows, samples, width), len(rows.header)
    else:
        column, named_width = _by_shape(rows, samples, width), 0
    if rows.delimiter == " " and named_width < width and _runs_on(rows, column, bool(named_width)):
        raise rows.unclear(
            f"the populations in column {rows.name(column)} may go on past a space",
            f"If they do, part the columns with tabs or quote the names. If not: {_REMEDY.lower()}",
        )
    return column


def no_population(rows: Table) -> str:
    """The label that stands for none: NONE in PLINK 2's files, and Ignore in EIGENSTRAT's."""
    if "IID" in rows.header[:2]:
        return "NONE"
    return "Ignore" if not rows.header and _is_sex(rows, 1) else ""


def _as_chosen(rows: Table, samples: int, width: int, chosen: str) -> int:
    if chosen.isdecimal():
        found = [int(chosen) - 1] if 1 <= int(chosen) <= width else []
    else:
        found = [at for at, name in enumerate(rows.header) if name == chosen]
        found = found or [at for at, name in enumerate(rows.header) if name.casefold() == chosen.casefold().lstrip("#")]
    if len(found) != 1:
        raise rows.unclear(f"it has {'more than one' if found else 'no'} column {chosen!r}", _REMEDY)
    if found == [samples]:
        raise rows.unclear(f"column {rows.name(samples)} holds the samples, not their populations", _REMEDY)
    return found[0]


def _by_header(rows: Table, samples: int, width: int) -> int:
    if named := headed(rows.header, POPULATION):
        is_plainest = [at for at in named if heading(rows.header[at]).startswith("pop")] == named[:1]
        return named[0] if is_plainest else _the_one(rows, named)
    others = [
        at for at in range(index_width(rows), width) if at != samples and at not in headed(rows.header, _PEDIGREE)
    ]
    families = [at for at in headed(rows.header, _FAMILY) if _could_be_families(rows, at)]
    others = [at for at in others if at not in headed(rows.header, _FAMILY) and not _is_never(rows, at, samples)]
    phenotypes = [at for at in headed(rows.header, "pheno[0-9]*") if _values(rows, at) <= _SEX_CODES]
    passed_over = headed(rows.header, _OTHER) + phenotypes
    likely = [at for at in others if at not in passed_over and not _is_unlikely(rows, at)]
    for pattern in ("pop.*", _GROUPING):
        if likely and [at for at in likely if at in headed(rows.header, pattern)] == likely[:1]:
            return likely[0]
    return _the_one(rows, likely or families or (others if width == 2 and not phenotypes else []))


def _by_shape(rows: Table, samples: int, width: int) -> int:
    possible = [at for at in range(index_width(rows), width) if at != samples and not _is_never(rows, at, samples)]
    likely = [at for at in possible if not _is_unlikely(rows, at)]
    following = samples + 1
    if samples == 1 and width == 2:  # family and sample
        return _the_one(rows, [at for at in possible if _could_be_families(rows, at)])
    if samples == 1 and width >= 5 and _values(rows, 4) <= _SEX_CODES and _are_parents(rows):  # .fam
        labels = [at for at in likely if at > 4 and np.isnan(rows.numbers(at)).any()]
        return _the_one(rows, [0] * _could_be_families(rows, 0) + labels)
    if width == following + 2 and _is_sex(rows, following):  # .ind
        return _the_one(rows, [at for at in possible if at > following])
    later = [at for at in likely if at > following]
    if following not in possible or (following not in likely and later):
        raise _unclear(rows, [])
    if _values(rows, following) <= _SEX_CODES:
        return _the_one(rows, [following, *(at for at in later if np.isnan(rows.numbers(at)).any())])
    return following


def _the_one(rows: Table, columns: list[int]) -> int:
    """The first of `columns`, provided that they all group the samples alike."""
    if not columns or any((rows.labels(at)[1] != rows.labels(columns[0])[1]).any() for at in columns[1:]):
        raise _unclear(rows, columns)
    return columns[0]


def _unclear(rows: Table, columns: list[int]) -> InputError:
    names = " and ".join(map(rows.name, columns[:8]))
    problem = f"columns {names} could each be the population" if columns else "no column is plainly the population"
    return rows.unclear(problem, _REMEDY)


def _values(rows: Table, column: int) -> set[str]:
    return {cell.lower() for cell in rows.labels(column)[0] if cell and not re.fullmatch(MISSING, cell)}


def _is_sex(rows: Table, column: int) -> bool:
    values = _values(rows, column)
    return values <= _SEXES | {"u", "unknown", "?", "0"} and bool(values - {"0", "?", "unknown"})


def _is_never(rows: Table, column: int, samples: int) -> bool:
    """Whether a column is empty, or holds sexes or the samples again."""
    cells = rows.texts(column)
    return not any(cells) or _is_sex(rows, column) or bool((cells == rows.texts(samples)).all())


def _is_unlikely(rows: Table, column: int) -> bool:
    """Whether a column holds measurements, codes for nothing, or another name for each sample."""
    is_measured = bool((rows.numbers(column) % 1 > 0).mean() > 0.5)
    is_void = _values(rows, column) <= {"0", "-9"} and "NA" not in rows.labels(column)[0]
    return is_measured or is_void or len(rows.labels(column)[0]) == len(rows) > _FEW


def _could_be_families(rows: Table, column: int) -> bool:
    """Whether PLINK's family IDs are used for populations: there is one for every four samples, or fewer."""
    names = rows.labels(column)[0]
    is_few = len(rows) <= _FEW and not (rows.texts(column) == rows.texts(column + 1)).all()
    return names != ["0"] and (is_few or 4 * len(names) <= len(rows))


def _are_parents(rows: Table) -> bool:
    return all(np.isin(rows.texts(column), ["0", *rows.labels(1)[0]]).any() for column in (2, 3))


def _runs_on(rows: Table, column: int, is_headed: bool) -> bool:
    """Whether the words after `column`, in a table parted by spaces, could be the rest of its names.

    They could if a header has none for them, or only some rows have them, or they divide its only group, or they
    divide its groups each in another way: 'Lake North', 'Lake South', 'River Mouth'.
    """
    widths = {len(row) for row in rows.cells.to_pylist() if len(row) > column and "#" not in "".join(row[column + 1 :])}
    words = _values(rows, column + 1)
    if len(widths) > 1:
        return not is_headed or column == len(rows.header) - 1 or max(widths) > len(rows.header)
    if not words or _is_sex(rows, column + 1) or not all(word[0].isalpha() for word in words):
        return False
    if is_headed:
        return True
    groups, pairs = len(rows.labels(column)[0]), len(set(zip(rows.texts(column), rows.texts(column + 1), strict=True)))
    is_crossed = groups > 1 and pairs == groups * len(rows.labels(column + 1)[0])
    return pairs > groups and not is_crossed and all(word.isalpha() for word in words)
