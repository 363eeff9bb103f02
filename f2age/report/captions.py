"""The report's fixed words: a title for each figure and table, and how to read it."""

from f2age.analysis.summaries.ages import FEW, MODEL_ERRORS
from f2age.analysis.summaries.regions import STEP_CM, WINDOW_STEPS, YOUNG
from f2age.analysis.summaries.robustness import SUBSET

INTRODUCTION = (
    "A doubleton is a variant with two copies in the sample, in two individuals. They inherited it, and the "
    "haplotype around it, from one ancestor. A haplotype's age is the number of generations back to that "
    "ancestor. The mutation itself is older."
)
FROM_ESTIMATES = (
    "One haplotype's age is uncertain, but the median of many is not. Medians, quantiles and densities here "
    "are those of the haplotypes' most likely ages, which spread a little more widely than the true ones."
)
FROM_POSTERIORS = (
    "One haplotype's age is uncertain, but the median of many is not. The median of all is that of haplotypes.tsv. "
    "The prior shrinks a group's ages there towards the cohort's, which is undone for the groups here. A curve "
    f"is the mean of its members' posterior distributions, or a log-normal if they are fewer than {FEW}. It is "
    "smoother and a little wider than the truth, and the quantiles are read from it."
)
INTERVALS = (
    "They allow for linkage, for haplotypes of the same individuals and for differences between chromosomes, but "
    "not for an error in the mutation rate or the map."
)
STAR = f"A star marks a group of fewer than {FEW} haplotypes."
MODEL_BIAS = {
    True: f"They include a standard error for the model's bias in simulations: {10 ** MODEL_ERRORS[0] - 1:.0%} for a "
    f"median, and {10 ** MODEL_ERRORS[1] - 1:.0%} for a geometric mean.",
    False: "They leave out the model's bias: the published model's medians can be half the truth after growth.",
}
SAMPLED = (
    "Counts are of all haplotypes. Windows, the sharing between individuals, and the ages of all but the pairs of "
    "populations rest on a random {:,}."
)
SHORT_BLOCKS = (
    "These data are so short that long haplotypes span several blocks: the intervals describe this region, "
    "and the whole genome may lie outside them."
)
RECURRENCE = "A recurrent mutation looks like a very old doubleton, and classes differ in how often that happens."
RECURRENCE_IN_TESTS = {
    True: "The shapes include them, and the tests allow for them.",
    False: "See whether a difference survives --transversions.",
}
OTHER_MODEL = (
    "This table is the published model's, applied to this run's stored lengths and singletons. It shows how "
    "much each assumption matters, and its medians are not those above."
)
ROBUSTNESS = {
    "published": f"Up to {SUBSET:,} random haplotypes were dated again with one assumption changed. A ratio near 1 "
    "means that it hardly matters. k says how much more easily a long haplotype is found, and lies between 1 and 2.",
    "refined": "During the run, the refined model dated a sample of haplotypes again with one assumption changed. The "
    "ratio is the mean change in their ages, and the median is the group's times that. Near 1, it hardly matters.",
}
CITATION = "f2age builds on Mathieson and McVean, Demography and the age of rare variants (2014), arXiv:1401.4181."

_CURVES = (
    "The number beside each label is the median in generations, which is marked on the curve, and n is the "
    "number of samples. A group of under five haplotypes has no curve."
)
FIGURES = {
    "candidate": (
        "What the carriers share, and its age.",
        "Each bar is where one copy matches the carriers' common haplotype: the longer, the more recent their "
        "ancestor. Ages are shaded within their intervals.",
    ),
    "candidate_age": ("The allele's age.", "Each curve is a posterior distribution, shaded within its interval."),
    "regions": (
        "Where alleles are young for their frequency.",
        "Each dot is a window, and the numbers are ranks. A sweep makes a peak, and so can chance, an inversion, an "
        "error in the map, or the edge of a stretch with few calls.",
    ),
    "ages": (
        "The distribution of ages.",
        "Recent ancestors are to the left, on a log scale. Each curve has an area of 1. Dashed lines and the "
        "numbers in the key are medians.",
    ),
    "densities": (
        "Ages within each population.",
        f"A smaller population or a larger sample gives younger ages, and so do relatives. {_CURVES}",
    ),
    "between": (
        "Ages between one population and each other.",
        "After a clean split every such haplotype is older than the split, so their median is no date for it: "
        f"f2age demography fits one. Later migration adds younger haplotypes. {_CURVES}",
    ),
    "medians": (
        "The median age for each pair of populations.",
        "Lighter is younger, and the comparisons below say which differences are significant. The diagonal is sharing "
        f"within a population, and populations that share most stand together. A blank cell has no haplotype. {STAR}",
    ),
    "sharing": (
        "Doubletons shared between individuals.",
        "Each row shows where an individual's doubletons have their other copy, with 1 for even sharing. "
        "Individuals are in order of population and then of name, and neighbours are pooled where cells "
        "would be too small or too empty. Squares on the diagonal are populations or groups within them, "
        "and lone red cells are relatives or, in a short region, one long haplotype.",
    ),
    "classes": (
        "Ages by class of variant.",
        "A shape's width is the density, and its bar the median. Brackets hold the numbers of doubletons. "
        "Above each class is how far its geometric mean age differs from the unannotated class's, with a "
        "p-value that allows for linkage, and the paper's t test, which does not. Purifying selection "
        "makes a class younger.",
    ),
    "ancestry": (
        "Ages by local ancestry.",
        "Each curve is of the haplotypes where a carrier has that ancestry on both chromosomes, so that the "
        "shared one has it too. The numbers in the key are medians.",
    ),
    "genome": (
        "The median age along the genome.",
        "Dots are windows. Lines are whole contigs, with their intervals shaded, and an outlying contig is red. "
        "Sparse markers, a wrong map, inversions and selection all move the ages locally.",
    ),
}
TABLES = {
    "overview": (
        "Counts, lengths and ages.",
        "A haplotype may carry several doubletons. Undated ones are in no median. Lengths run between the carriers' "
        "nearest IBS0 sites (opposite homozygotes), and singletons are both carriers' there.",
    ),
    "candidates": (
        "A row for each request.",
        "Ages are in generations, with their intervals.",
    ),
    "regions": (
        "The youngest regions, ranked.",
        f"Each is a window of {STEP_CM * WINDOW_STEPS:g} cM. A young allele is {YOUNG} standard deviations below "
        "the age expected at its frequency. The score is the mean excess beyond that, weighted by frequency.",
    ),
    "allele_ages": (
        "Ages by number of copies.",
        "Geometric means of the estimates in alleles.tsv, in generations. They leave out the variants that are "
        "probably recurrent or miscalled.",
    ),
    "allele_class_tests": (
        "Allele ages of classes, at equal allele count.",
        "Each variant is measured against those with as many copies, so a ratio under 1 says that the class is young "
        "for its frequency, as under selection. The prior shrinks the singletons' own ratio towards 1. The p-values "
        "are from a block jackknife, and are not corrected for their number.",
    ),
    "populations": (
        "The populations.",
        "Counts are of what any member carries, and the share within is the part that has both carriers in "
        "the population. Theta is 4 Ne mu, from the median member's singletons. The age is that of sharing "
        "within the population.",
    ),
    "pairs": (
        "Every pair of populations.",
        "The geometric mean is steadier than the median. Where most doubletons are not IBD, neither says much.",
    ),
    "comparisons": (
        "Comparisons of populations.",
        "The ratio is the first group's geometric mean age over the second's: within each, or between each and the "
        "population that they share with. For sharing it is the share within populations over that by chance. "
        "The corrected p-value allows for every comparison on this page.",
    ),
    "classes": (
        "The classes.",
        "A haplotype is in every class in which it has a doubleton, and counts once for each of them. The "
        "paper counts it once in all, which makes a small class look too young.",
    ),
    "class_tests": (
        "Differences between classes.",
        "A ratio of geometric mean ages below 1 means that the class is younger than the other. Trust p, which "
        "is from a block jackknife. The paper's ratio and t test take haplotypes as independent, and "
        "find differences where there are none. No p-value is corrected for the number of tests.",
    ),
    "ancestry": (
        "Pairs of populations by local ancestry.",
        "Each row keeps the haplotypes where a carrier is homozygous for the ancestry.",
    ),
    "closest": (
        "The individuals who share most haplotypes.",
        "A pair far above the rest may be related. The check of relatives tests that.",
    ),
    "contigs": (
        "The contigs.",
        "A shaded row has an outlying median. Ne is the constant size that would give the contig's "
        "singletons. tables/contigs.tsv has the model's fitted parameters too.",
    ),
    "fates": ("What became of the data.", "Each is counted once, under its status."),
    "inputs": ("The input files.", "run.json has their whole paths and checksums, and every setting."),
}
