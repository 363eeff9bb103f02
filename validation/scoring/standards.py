"""Every tolerance of the harness. They are the same for all estimators, and each is a lowest and a highest value."""

from math import inf

CONFIDENCE = 0.95  # of the intervals
KNOWN_SLACK = 0.05  # A declared miss fails once its whole interval lies this share from its size, either way.
FLAGGED = 0.5  # A variant is flagged as false or recurrent from this probability.
FEWEST_VARIANTS = 30  # in a stratum that is judged
FEWEST_DECIDING = 12  # cohorts, for a case's bias and coverage where other cases share the run

# The scorecard, on clean and `deep` data. Figure 2 is held to it too.
ANSWERED = (0.9, inf)
RMSE_OVER_BASELINE = {"tmrca": (-inf, 0.8), "allele_age": (-inf, 0.9), "singletons": (-inf, 1.0)}
INTERVAL_SCORE_OVER_BASELINE = (-inf, 1.0)
BIAS = (0.85, 1.18)  # the geometric mean of estimate / truth
COVERAGE = (0.92, 0.98)  # of 95% intervals
CLASS_BIAS = {"all histories": (0.92, 1.08), "one history": (0.8, 1.25)}  # in each class of allele count
STRATUM_BIAS = (0.75, 1.33)
STRATUM_COVERAGE = (0.88, inf)
MEDIAN_SHIFT = STRATUM_BIAS  # the median of all that a user gets, over that without the false and recurrent variants
FALSELY_FLAGGED = (-inf, 0.05)  # the share of the variants from one mutation, on `deep`

# Against a baseline: the least change that counts, however sure it is. That of the bias is in natural logarithms.
LEAST_CHANGE = {"rmse": 0.003, "bias": 0.02, "coverage": 0.01, "interval_score": 0.02, "answered": 0.005}
REGRESSIONS = (-inf, 0)

# A twin. Each statistic of the cohort over the twin's, and the twin's prediction less what the cohort really has.
RESEMBLANCE = (0.8, 1.25)
TWIN_RMSE = (-0.03, 0.03)
TWIN_COVERAGE = (-0.04, 0.04)

# Any study: below this share answered, its other checks describe a few variants that the estimator chose.
ANSWERED_IN_A_STUDY = (0.5, inf)

# Where the history, the map or the calls may not be what an estimator was made for.
STRAINED_BIAS = (2 / 3, 3 / 2)
STRAINED_COVERAGE = (0.85, 0.995)
TWOFOLD = (0.5, 2.0)
COVERAGE_BY_LEVEL = {0.5: (0.4, 0.6), 0.8: (0.7, 0.9), 0.95: COVERAGE}
RMSE_WITH_ERRORS = RMSE_WITH_AN_APES_MAP = (0, 1.75)  # over that without the fault
RMSE_WITH_LITTLE_EVIDENCE = (-inf, 1.0)  # over the baseline's, where recombination is seven times mutation
RMSE_WITH_MISSING_CALLS = (0, 1.2)
UNMOVED = (0.95, 1.05)  # ages with gaps in the data, over those without
DAMAGED_SHIFT = (0.8, 1.25)  # ages from damaged calls, over those from the same calls undamaged
SCAFFOLD_BIAS = (1 / 1.4, 1.4)  # on scaffolds of 15 to 100 kb
SCAFFOLD_COVERAGE = (0.9, inf)

# Doubletons' ages where the calls, the history or the map would bias them, and within a population that grew fast.
CORRECTED_BIAS = (0.87, 1.15)
BIOBANK_BIAS = (0.85, 1.18)
ONE_RATE_BIAS = (0.7, 1.4)  # in each cohort, on a flat map
GROWN_MEDIAN = (0.9, 1.1)

# Ages with a rate that is doubled, over those with it halved. An only clock gives a quarter.
RESPONSE_TO_ONE_OF_TWO_CLOCKS = (0.2, 0.9)
RESPONSE_TO_THE_ONLY_CLOCK = (0.2, 0.33)

# Founder mutations' TMRCAs, swept alleles, fivefold depth, outside counts and recurrence with a reference.
FOUNDER_BIAS = (0.8, 1.3)
FOUNDER_COVERAGE = LOW_DEPTH_COVERAGE = (0.9, inf)
FOUNDER_RMSE = {"sequence": (0, 0.26), "array": (0, 0.32)}
FOUNDER_INTERVAL = (1, 8)  # the median of its upper end over its lower, from sequence
UNTOLD_COVERAGE = (0.8, inf)  # where nobody says that the carriers were recruited
RMSE_OVER_GANDOLFO = (0, 1.0)
SWEPT_BIAS = (1 / 1.5, 1.5)
SWEPT_COVERAGE = (0.85, inf)
LOW_DEPTH_BIAS = (0.85, 1.18)
RMSE_WITH_OUTSIDE_COUNTS = {"same": (0, 0.75), "other": (0, 1.02)}  # of singletons over that without, by ancestry
RECURRENCE_CALIBRATION = (0.7, 1.4)

# Spearman's correlation of age with the frequency among held-out samples, and that over the true ages' own.
HELD_OUT_CORRELATION = (0.05, inf)
SHARE_OF_THE_CEILING = (0.25, inf)

# A model that is to improve on the published likelihood.
RMSE_OVER_PUBLISHED = (0, 0.85)
COVERAGE_WITH_ERRORS = (0.91, 0.98)
COVERAGE_BY_ESTIMATED_AGE = (0.9, inf)
RMSE_ADDED_BY_ERRORS = (-inf, 0.02)
QUANTILES = (1 / 1.3, 1.3)  # of a fitted distribution, over the true ones
RECURRENT_SHARE = (0.03, 0.08)  # estimated, where it is 5%
NO_RECURRENT_SHARE = (-inf, 0.02)

# The RMSE, over that of the same chromosomes paired into diploids.
HAPLOIDS_OVER_PAIRED = (0, 0.95)
MIXTURE_OVER_PAIRED = (0, 1.0)

# What the paper's figures show.
PAPER_FACTOR = 1.4  # between its numbers and ours, which have other maps, simulators and truths
DETECTED = (0.15, 0.35)
LONG_DETECTED = (0.6, inf)
DETECTIONS_KEPT = (0.75, 0.97)
UNCORRECTED_BIAS = (0, 0.8)
RAISED_BY_THE_CORRECTION = (1.1, inf)
RMSE_WITH_SINGLETONS = (0, 0.99)
RAISED_BY_SINGLETONS = (1.2, inf)
SHIFT_BY_K = {1: (0.5, 0.95), 2: (1.05, 1.5)}
BETWEEN_OVER_WITHIN = (2, inf)
MEDIAN_OVER_SPLIT = (0.6, 1.6)
SHIFT_BY_MIGRATION = (0.4, 0.95)
SHARED_AFTER_THE_SPLIT = (0.3, 1)
UNCHANGED_OVER_EXPECTED = (0.85, 1.15)
UNCHANGED_IN_A_LARGE_SAMPLE = (0, 0.02)

# Fitted histories, from 600 Mb.
NE_ERROR = {"smooth": (-inf, 0.25), "sharp": (-inf, 0.55)}
RECENT_NE_ERROR = {  # from 500 Mb, by history and generations
    ("collapse", 5, 30): (-inf, 0.5),
    ("collapse", 30, 1_000): (-inf, 0.3),
    ("founder event", 30, 150): (-inf, 0.55),
}
NE_ERROR_ADDED = (-inf, 0.1)
NE_COVERAGE = (0.9, inf)
SPLIT_TIME = (0.9, 1.1)
SPLIT_COVERAGE = (0.75, inf)
REPEATED_SPLIT_COVERAGE = (0.9, inf)  # over ten simulations or more
MIGRATION_RATE = (0.65, 1.35)
MUTATION_RATE = (0.85, 1.15)
WRONG_RATES_CAUGHT = (0.8, inf)
FALSE_ALARMS = (-inf, 0.1)

# A cohort's summaries.
NEUTRAL_CLASSES_SIGNIFICANT = (0.01, 0.09)  # at p < 0.05
GROUP_COVERAGE = (0.85, inf)  # of the genome's median, by one contig's interval
TRUE_GROUP_COVERAGE = (0.9, inf)
FALSE_FINDINGS = (-inf, 0.05)  # the share of reports on shuffled labels
SCATTER = (-inf, 1.4)  # of shuffled groups' medians, over the published model's
FAULTS_CAUGHT = (0.9, inf)
STRAYS_NAMED = (0.3, inf)
ORIGINS_IN_FEW_DATA = (0.05, inf)
ERRORS_LEAKED = (-inf, 0.25)
ONE_WARNING = (0.8, inf)  # the share of runs with a fault that draw no warning but its own
SELECTED_OVER_NEUTRAL = (-inf, 0.9)
SELECTION_P = (-inf, 0.01)
CLASS_RATIO = (0.85, 1.15)  # a class's age over the rest's, as a share of the true ratio
CLASS_RATIO_COVERAGE = (0.9, inf)
BELOW_THE_FIFTH = (0.025, 0.1)  # percentile, of the alleles that are private to each population
SWEEPS_FOUND = (0.5, inf)  # where 1% of neutral windows are called
CLEAN_OVER_ALL_SEQUENCE = (-inf, 1.05)
UNBALANCED_RATIO = (2, inf)
BALANCED_RATIO = (0.8, 1.25)
