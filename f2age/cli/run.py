"""`f2age run`."""

from typing import Any

import click

from f2age.cli.common import FORCE, GENERATION_TIME, NO_REPORT, OUTPUT, POPULATION_COLUMN, THREADS
from f2age.cli.process_settings import tuned_start
from f2age.cli.run_summary import print_closing


def _option(name: str, metavar: str, text: str, kind: type = str, *, multiple: bool = False) -> Any:
    return click.option(name, type=kind, metavar=metavar, help=text, multiple=multiple)


@click.command("run")
@click.argument("genotypes", nargs=-1, required=True)
@OUTPUT
@click.option("--mutation-rate", type=float, required=True, metavar="MU", help="Per base per generation.")
@_option("--map", "FILE", "Genetic map: file, folder or stdpopsim:SPECIES/MAP. Repeatable.", multiple=True)
@_option("--recombination-rate", "R", "Instead of a map: a rate per base, or a file of contigs and rates.")
@_option("--model", "NAME", "refined (the default) or published.")
@_option("--populations", "FILE", "A population for each sample, for the summaries.")
@POPULATION_COLUMN
@_option("--samples", "FILE", "Use only these samples. Alleles are counted among them.")
@click.option("--balance", is_flag=True, help="Draw equally many samples from each population.")
@click.option("--drop-relatives", is_flag=True, help="Keep an unrelated set of samples, and count alleles in it.")
@_option("--region", "REGION", "Date the doubletons in CONTIG or CONTIG:FIRST-LAST. Repeatable.", multiple=True)
@_option("--variants", "FILE", "Date these variants: positions or IDs, each of which is answered, or a BED file.")
@click.option("--recruited", is_flag=True, help="The carriers of --variants were recruited for it, as patients are.")
@_option("--carriers", "FILE", "With --recruited: who carries a mutation that is not in the genotypes.")
@_option("--max-copies", "N", "Also date every variant with up to N copies, or all, in alleles.tsv.")
@_option("--phase", "USE", "exact vouches for the phase, even of singletons, and ignore drops it.  [default: auto]")
@_option("--reference", "FASTA", "The reference genome, for the mutation rate of each context and to match indels.")
@_option("--ancestral", "FASTA", "The ancestral sequence.")
@_option("--outside-counts", "FILE", "A sites VCF with AC and AN in other people. Repeatable.", multiple=True)
@_option("--outside-fields", "AC,AN", "Other INFO fields of that file, such as AC_nfe,AN_nfe.")
@_option("--ploidy", "N", "1 reads homozygous calls as haploid, as for inbred lines.  [default: as called]", int)
@_option("--selfing", "S", "The rate of selfing, which lowers the effective recombination rate.", float)
@_option("--sex", "FILE", "Each sample's sex, for --x-contig or --z-contig.  [default: the .fam or .psam]")
@_option("--x-contig", "NAME", "Males are haploid on this contig, however they were called. Repeatable.", multiple=True)
@_option("--z-contig", "NAME", "The same for females, as in birds. Repeatable.", multiple=True)
@_option("--par", "REGION", "A pseudoautosomal region, CONTIG:FIRST-LAST, which is diploid. Repeatable.", multiple=True)
@click.option("--female-map", is_flag=True, help="The map of X is the female one, so use two thirds of it.")
@_option("--ends-from", "FILE", "Seek haplotype ends in this second call set. Repeatable.", multiple=True)
@_option("--include", "BED", "Use only this sequence.")
@_option("--exclude", "BED", "Leave out this sequence.")
@click.option("--snps-only", is_flag=True, help="Leave out indels.")
@_option("--keep", "KIND", "Use filtered, filtered-calls, symbolic, monomorphic or no-gt. Repeatable.", multiple=True)
@_option("--min-call-rate", "P", "For a site to be dated.  [default: 0.9, or less if many calls are missing]", float)
@_option("--min-depth", "N", "Calls with a lower DP, or else sum of AD or LAD, are missing.", int)
@_option("--min-quality", "N", "Calls with a lower GQ are missing.", int)
@_option("--max-gap", "BP", "A longer stretch with no site is a gap.  [default: from the sites' spacing]", int)
@_option("--ancestral-field", "NAME", "INFO field of ancestral alleles. Any name asks for a tree sequence's.")
@_option("--singleton-power", "P", "The share of singletons that are detected.  [default: 1]", float)
@_option("--level", "P", "Level of the intervals.  [default: 0.95]", float)
@_option("--error-rate", "P", "Refined model: the rate of wrong genotypes.  [default: estimated]", float)
@_option("--weights", "FILE", "Refined model: learnt numbers from `f2validate train`.  [default: built in]")
@_option("--k", "K", "Published model: the shape of the length's gamma.  [default: 1.5]", float)
@_option("--overshoot", "SHAPE,RATE", "Published model: fix the overshoot, or 'none'.  [default: fitted]")
@_option("--clocks", "NAME", "Published model: both, length or singletons.  [default: both]")
@_option("--map-layout", "COLUMNS", "The map's columns, such as contig,position,rate,distance.")
@_option("--map-units", "UNITS", "The map's units: cM, Morgans, bp, kb, Mb, cM/Mb, M/bp, rho/kb or rho/bp.")
@_option("--map-ne", "N", "The Ne behind a map of population-scaled rates.", float)
@_option("--map-length", "CM", "Rescale a one-contig map to this length.", float)
@_option("--contig", "NAME", "The contig of a map or tree sequence that names none.")
@_option("--seed", "N", "For random draws.  [default: 1]", int)
@THREADS
@_option("--scheduler", "ADDRESS", "Run the tasks on this dask.distributed scheduler.")
@_option("--memory", "SIZE", "The most memory for the run, from 300M up, mapped files apart.  [default: 2G]")
@GENERATION_TIME
@NO_REPORT
@FORCE
def command(genotypes: tuple[str, ...], **options: Any) -> None:
    """Date the doubletons in GENOTYPES, or any variants with --max-copies or --variants.

    GENOTYPES are one or more files: VCF, BCF, PLINK .pgen or .bed, VCF Zarr, tskit .trees, or - for standard
    input. An age is the TMRCA of a doubleton's two carriers, in generations.
    """
    with tuned_start():
        from f2age.pipeline.run import estimate_ages

    given = {name: value for name, value in options.items() if value not in (None, ())}
    print_closing(estimate_ages(genotypes, progress=True, **given), options["output"])
