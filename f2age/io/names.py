"""Matching contig names between files, where one says `1` and another `chr1`."""

from collections.abc import Collection, Iterable

from f2age.core.errors import InputError, listing


def match_contig(name: str, known: Collection[str]) -> str | None:
    """The member of `known` that is `name`, or failing that `name` with or without a 'chr' prefix."""
    bare = name[3:] if name[:3].lower() == "chr" else name
    spellings = (name, bare, f"chr{bare}", f"Chr{bare}", f"CHR{bare}")
    return next((spelling for spelling in spellings if spelling in known), None)


def require_overlap(contigs: Iterable[str], known: Collection[str], source: str) -> list[str]:
    """Stop unless `source` names one of the genotypes' contigs. Return a note if it spells them otherwise."""
    matches = {contig: match_contig(contig, known) for contig in contigs}
    if not any(matches.values()):
        raise InputError(
            f"{source} shares no contig with the genotypes: it has {listing(known) or 'none'}, and they have "
            f"{listing(matches)}. Give a file for these contigs, or rename them in it."
        )
    respelt = [f"{contig} as {match}" for contig, match in matches.items() if match not in (None, contig)]
    return [f"Contig names were matched to {source}: {listing(respelt, 3)}."] if respelt else []
