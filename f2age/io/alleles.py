"""When two spellings of a pair of alleles are the same variant."""


def trimmed(ref: str, alt: str) -> tuple[str, str]:
    """A pair of alleles without the bases that both end in, which joining records adds."""
    shared = 0
    while shared < min(len(ref), len(alt)) - 1 and ref[-1 - shared] == alt[-1 - shared]:
        shared += 1
    return ref[: len(ref) - shared].upper(), alt[: len(alt) - shared].upper()


def fits(asked_ref: str, asked_alts: str, ref: str, alt: str) -> bool:
    """Whether a site has the alleles asked for, in either order."""
    alleles = set(trimmed(ref, alt))
    return not asked_alts or any(set(trimmed(asked_ref or ref, one)) == alleles for one in asked_alts.split(","))
