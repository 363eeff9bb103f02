"""A genome in a FASTA file: the reference, or the ancestral sequence."""

import gzip
import re
import shutil
import tempfile
import zlib
from pathlib import Path

import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.io.genotypes.compression import damaged, is_bgzf
from f2age.io.names import match_contig

_CHECKED = 2000
MOST_WRONG = 0.1  # of a file's variants may have neither allele in their own build; in another, half have.
_ENSEMBL_NAME = re.compile(r"(?:ANCESTOR_for_)?[a-z_]+:[^:]*:([^:]+):1:[0-9]+:1")  # chromosome:GRCh37:20:1:63025520:1


class Reference:
    """A FASTA file, plain, gzipped or bgzipped. Nothing is written beside it."""

    def __init__(self, path: PathLike, option: str = "--reference") -> None:
        import pysam

        pysam.set_verbosity(0)
        self.path, whole = path, Path(path).absolute()
        if not whole.is_file():
            raise InputError(f"There is no file {path}. Give {option} a FASTA file.")
        with tempfile.TemporaryDirectory(prefix="f2age-") as work, whole.open("rb") as file:
            is_blocked = is_bgzf(head := file.read(18))
            if head[:2] == b"\x1f\x8b" and not is_blocked:  # htslib cannot seek in it.
                whole = _expanded(whole, Path(work, "expanded"))
            is_indexed = all(Path(f"{whole}{ending}").exists() for ending in [".fai", *[".gzi"] * is_blocked])
            fai, gzi = (f"{whole if is_indexed else Path(work, 'index')}.{ending}" for ending in ("fai", "gzi"))
            try:
                if not is_indexed:
                    pysam.faidx(str(whole), "--fai-idx", fai, "--gzi-idx", gzi)
                self._file = pysam.FastaFile(str(whole), fai, gzi if is_blocked else None)
            except (pysam.SamtoolsError, OSError, ValueError):
                raise InputError(
                    f"{path} cannot be indexed. Give {option} one FASTA file, and check it with samtools faidx. "
                    "Unpack an archive of chromosomes, and join them with cat."
                ) from None
        names = ((_ENSEMBL_NAME.fullmatch(name), name) for name in self._file.references)
        self.contigs = {found[1] if found else name: name for found, name in names}  # to their names in the file

    def length(self, contig: str) -> int:
        return int(self._file.get_reference_length(self._name(contig)))

    def letters(self, contig: str, position: int, count: int) -> str:
        """As they are written, from a VCF position on. There are fewer than `count` at the end of the contig."""
        name = self._name(contig)
        try:
            return str(self._file.fetch(name, position - 1, position - 1 + count)) if position > 0 else ""
        except (OSError, ValueError):
            raise InputError(f"{self.path} is cut short, or its index is out of date. Run samtools faidx.") from None

    def bases(self, contig: str, position: int, count: int) -> str:
        return self.letters(contig, position, count).upper()

    def confirmed(self, variants: pd.DataFrame, label: str) -> int:
        """How many in a sample of `variants` have the reference's bases as one allele. Many without are an error."""
        right, wrong, sample = 0, [], variants[:: len(variants) // _CHECKED + 1]
        for contig, position, ref, alt in sample[["contig", "position", "ref", "alt"]].itertuples(index=False):
            alleles = [allele.upper() for allele in (ref, alt) if allele.isalpha()]
            found = self.bases(contig, position, max(map(len, alleles))) if ref.isalpha() else "N"
            if "N" in found:
                continue
            if found.startswith(tuple(alleles)):
                right += 1
            else:
                wrong.append(f"{contig}:{position}")
        if len(wrong) > MOST_WRONG * (right + len(wrong)):
            raise InputError(
                f"{self.path} is not the genome build of {label}: at {len(wrong):,} of {right + len(wrong):,} "
                f"variants that were checked, it has neither allele ({listing(wrong, 3)}). Give files of one build."
            )
        return right

    def _name(self, contig: str) -> str:
        if (name := match_contig(contig, self.contigs)) is None:
            raise InputError(
                f"{self.path} has no contig {contig}; it has {listing(self.contigs)}. Give the reference that the "
                "genotypes were called against."
            )
        return self.contigs[name]


def _expanded(source: Path, target: Path) -> Path:
    """What does not start as FASTA is left empty, for htslib to refuse."""
    try:
        with gzip.open(source) as packed, target.open("wb") as file:
            if packed.peek(1).lstrip()[:1] == b">":
                shutil.copyfileobj(packed, file, 2**20)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise damaged(str(source), error) from None
    return target
