"""Which allele of each SNP is ancestral, from a FASTA file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_bases import BuildCheck, snps_in
from f2age.cohort.sources import Column, num_slots
from f2age.core.errors import InputError, listing
from f2age.io.names import match_contig, require_overlap
from f2age.io.variants.reference import Reference


def with_polarity(contigs: Sequence[Contig], genome: Reference, remarks: Remarks, folder: Path) -> list[Contig]:
    """Lower case counts as upper case does. An indel gets none, since an alignment's gaps do not show its state."""
    names, label = dict.fromkeys(one.name for one in contigs), Path(genome.path).name
    require_overlap(names, genome.contigs, str(genome.path))
    lacking = dict.fromkeys(name for name in names if not match_contig(name, genome.contigs))
    check, settled, done = BuildCheck(genome.path), 0, []
    for contig in contigs:
        polarity = np.zeros(num_slots(contig.sequence), np.int8)
        for snps in () if contig.name in lacking else snps_in(genome, contig, check):
            polarity[snps.slots] = np.where(snps.around[1] == snps.major, 1, -1)
            settled += int(np.count_nonzero(snps.copies))
        done.append(contig.with_sources(polarity=Column.appended(folder / "polarity", polarity)))
    check.require()
    if not settled:
        raise InputError(
            f"{genome.path} has neither allele of any SNP on contig {listing(names, 3)}. Give --ancestral a sequence "
            "that covers the genotypes, or leave it out."
        )
    if lacking:
        remarks.warnings.append(f"{label} has no contig {listing(lacking, 5)}, so no ancestral allele is known there.")
    used = sum(one.sequence.facts["sites"]["used"] for one in contigs)
    remarks.notes.append(f"{label} gives the ancestral allele of {settled:,} of {used:,} sites.")
    return done
