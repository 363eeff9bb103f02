"""The numbers of the refined model. Times are in units of the cohort's own, so that they carry over to other species.

Those marked `fitted` are in the file of weights. The others were chosen on simulations of constant size, growth, a
bottleneck, splits and admixture, with 20 to 1,000 diploids, exact or realistic calls, and seeds from 100 up.

`benchmarks/refined_ablation.py` measures what each part is worth. What the other modules keep to themselves is
numerical: the sizes of tables, and guards against overflow.
"""

from dataclasses import dataclass, field

import numpy as np

from f2age.models.refined.fitted import fitted
from f2age.models.refined.kind_constants import KindConstants

STEP = 1 / 8  # between ages, in log10
AGES = 10 ** (STEP * np.arange(-2, 54))  # from 0.56 to 4.2 million generations


@dataclass(frozen=True)
class Constants:
    """tau is the mean external branch, and T the mean TMRCA of two chromosomes."""

    # background.py
    contig_parts: int = 4  # between which an individual's singleton rate must repeat to be believed
    close_singletons: float = 0.04  # are within this share of the mean distance between an individual's
    spread_prior: float = 10  # the weight of a constant population's spread, in close pairs of singletons
    filtered_share: float = 0.1  # A sample's singletons were removed if it has under this share of those expected,
    filtered_partners: tuple[int, int] = (3, 20)  # and doubletons with the second number of others; or with the first,
    filtered_batch: float = 0.1  # if this share of the samples do.

    # fit.py and pilot.py
    enough_doubletons: int = 300  # for a contig to be fitted alone
    pilot_likelihoods: int = 1800  # the pilot's doubletons, times the unmapped shares that it tries
    pilot_contigs: int = 20
    small_contigs: int = 200  # Of those fitted together, this many estimate the errors,
    audit_doubletons: int = 20  # and any other with this many doubletons.
    usual_error_rate: float = 0.002  # where its estimate starts
    least_error_rate: float = 3e-4  # Gene conversion and repeated mutation act as errors even in perfect calls.

    # spans.py: IBD segments between two rare alleles that a pair shares
    span_copies: int = 4  # the most that a segment's alleles may have,
    span_frequency: float = 0.02  # and their greatest frequency, unless they are doubletons
    span_reach: float = 3.0  # the longest segment, in Morgans and mutations a generation, times tau
    span_opposites: int = 200  # IBS0 sites, after which a segment's scan stops
    most_spans: int = 100_000  # A contig has about this many segments at most,
    spans_per_sample: int = 30  # or this many for each sample if that is more.

    # audit.py: the estimation of genotype errors. An expected IBS0 count is that between unrelated samples.
    audit_steps: int = 8  # of EM
    error_prior: float = 1.0  # the weight that shrinks a sample's rate to the cohort's, in runs of IBS0 sites
    chance_breaks: float = 0.25  # runs of IBS0 sites per expected IBS0, in a segment that is not IBD throughout
    most_whole: float = 0.995  # the greatest share of segments that are taken to be IBD throughout
    window_breaks: int = 3  # A window is masked if it has IBS0 sites in the segments of this many separate pairs,
    window_tail: float = 1e-3  # and so many have this probability or less,
    window_error_rate: float = 1e-3  # with no sample's error rate taken to be below this.

    # structure.py
    structure_copies: tuple[int, int] = (3, 8)  # the least and most of the alleles that are used
    structure_alleles: int = 50_000  # the most that are used,
    alleles_per_sample: int = 5  # unless that is fewer than this
    least_alleles: int = 200  # for structure to be looked for
    structure_axes: int = 8
    structure_margin: float = 1.6  # by which an eigenvalue must exceed those of noise,
    least_eigenvalue: float = 0.15  # and then by this
    least_group: float = 4.0  # samples that an axis must spread over; one family's is no population's
    coordinate_noise: float = 1.5  # a coordinate's deviation, times the root of its eigenvalue and its sample's alleles
    reference_samples: int = 300  # towards which coordinates are drawn
    shift_steps: int = 3
    degree_prior: float = 1.0  # added to each sample's number of alleles
    least_sharing: float = 0.02  # of what no structure would give

    # landscape.py and pilot.py: a map that misplaces recombination
    broad_scale: float = 1e6  # bases, over which a map is believed even if its hotspots are not
    least_recombination: float = 0.01  # of the contig's mean rate, so that a haplotype can end where the map is flat
    unmapped_shares: tuple[float, ...] = (0.0, 0.15, 0.5, 1.0)  # those tried; on a flat map, the first and last
    pilot_unmapped: float = 0.15  # while the share is not yet known
    hotspot_share: float = 0.8  # of what it misplaces
    hotspot_spacing: float = 150_000  # bases around a doubleton, which favours the longer stretches between hotspots
    map_trust: float = 0.04  # the log-likelihood for each doubleton that doing without the map's detail must gain

    # linkage_decay.py: a map with one rate is believed if r^2 falls as fast as that rate would have it
    linkage_frequency: float = 0.2  # the least of a marker's minor allele
    linkage_distances: tuple[tuple[float, float], ...] = ((0.03, 0.4), (2.0, 5.0), (10.0, 25.0))  # in rho
    linkage_kept: float = 0.55  # the further r^2 over the close: about 0.4 at an even rate, and 0.7 with hotspots

    # walk.py: the scan outwards from a doubleton, in distance bins
    first_cell: float = 1.0  # the first bin's width, in Morgans and mutations a generation, times T
    cell_ratio: float = 1.45  # from one bin's edge to the next
    hotspot_fold: float = 3.0  # Steps also end at the edges of stretches with this many times the mean rate,
    least_hotspot: float = 4.0  # if their Morgans times T reach this.
    one_mutation: int = 50  # bases, within which the same carriers' alleles count once; so do singletons
    most_copies: int = 8  # of a shared rare allele. Commoner ones say next to nothing.
    stop_gain: float = 0.2  # in the log-likelihood of IBD, for each expected IBS0 site that is absent
    stop_drop: float = 12.0  # A scan stops when that log-likelihood is this far below its best.

    # walk.py and ends.py: y bases after an IBS0 site, the rate of false ones is raised by run_rate exp(-y / run_length)
    run_rate: float = 1.0  # per expected IBS0
    run_length: float = 5000  # bases
    run_hazard: float = 0.75  # `run_length` is shortened until it holds no more expected IBS0 sites than this.

    # ends.py: the four background states of the HMM, from close to distant. A state's time is tau^a T^(1 - a).
    chance_recency: tuple[float, ...] = (1.0, 0.3, 0.0, 0.0)  # a
    chance_shares: tuple[float, ...] = fitted("chance_shares")  # relative, times (100 / samples)^a
    chance_opposites: tuple[float, ...] = fitted("chance_opposites")  # per expected IBS0, besides errors
    chance_leaving: tuple[float, ...] = fitted("chance_leaving")  # per Morgan, over the state's time
    chance_rare: tuple[float, ...] = fitted("chance_rare")  # shared rare alleles, from none (0) to a haplotype's (1)
    rare_floor: float = fitted("rare_floor")  # samples, at which chance gives half of those that a haplotype has
    least_affinity: float = -1.5  # A pair's effective number of samples is the cohort's over exp(affinity).
    rare_rate: float = fitted("rare_rate")  # of shared rare alleles on a haplotype, per base, over mu tau
    rare_power: float = fitted(
        "rare_power"
    )  # of the likelihood ratio that an allele of c > 2 copies would have alone, times (c - 1)^2

    # background.py and likelihood.py: the external branch B of a carrier's other chromosome
    other_lengths: tuple[float, ...] = (0.025, 0.585, 2.0, 5.5, 17.5)  # relative, at constant size
    other_shares: tuple[float, ...] = (0.165, 0.5, 0.271, 0.06, 0.004)
    other_leaving: float = fitted("other_leaving")  # per Morgan, over B
    most_dropout: float = fitted(
        "most_dropout"
    )  # Rare heterozygotes are missed or invented as if this share of calls were missing,
    dropout_error_rate: float = fitted("dropout_error_rate")  # or half of it where the error rate is this.
    missing_branch: float = fitted(
        "missing_branch"
    )  # the branch whose doubletons a missing call turns into singletons, over tau + t

    # likelihood.py
    oldest: float = 20  # The likelihood is cut off beyond this many tau, or beyond T if that is more.
    unshared_weight: float = 1.3  # on the likelihood of not being IBD, which the states of ends.py understate

    # age_prior.py
    prior_width: float = 0.3  # of the flexible prior's mixture components, in log10 generations
    young_width: float = 0.1  # of those up to the first of
    young_ages: tuple[float, float] = (20, 100)  # generations, from which it rises to that at the second
    prior_steps: int = 40  # of EM, at most
    least_steps: int = 12
    doubletons_per_step: int = 100
    start_width: float = 0.6  # of the log-normal weights that they start from,
    start_prior: float = 30.0  # which count as this many doubletons
    even_prior: float = 0.1  # doubletons, spread over all the components, in judging a map
    affinity_window: float = 0.25  # the deviation of the Gaussian that weighs the doubletons near an affinity
    affinity_step: float = 0.25  # between the affinities at which priors are fitted
    affinity_doubletons: int = 10  # the fewest that a step is taken to have
    affinity_steps: int = 10
    cohort_prior: float = 2.0  # the weight of the cohort's prior in that of an affinity, in doubletons
    simple_width: float = 0.6  # of the log-normal prior, in log10 generations
    usual_centre: float = 0.4  # of that prior, over tau, before the doubletons are seen,
    centre_width: float = 0.15  # and how far it may be from that, in log10
    even_information: float = 0.17  # At this information, the data and `usual_centre` weigh equally.
    usual_unshared: float = 0.01  # The fit starts from this share of doubletons that are not IBD,
    unshared_prior: float = 100.0  # which counts as this many doubletons.
    repeated_evidence: float = 3.0  # doubletons, for each independent one
    flexible_information: tuple[float, float] = (0.25, 0.45)  # over which the flexible prior takes the other's place,
    flexible_doubletons: int = 100  # given this many
    least_information: float = 0.05  # Below it, as many get no age: estimates hardly correlate with the truth.
    smoothing: float = 0.1  # of each likelihood, in log10 generations

    # model.py
    network_weight: float = 0.5  # With exact phase, the allele model has this weight in a doubleton's log TMRCA.

    kinds: KindConstants = field(default_factory=KindConstants)

    # Parts that only the ablation turns off
    use_singletons: bool = True
    own_rates: bool = True  # a tau for each individual
    fit_spread: bool = True
    fit_map: bool = True
    corrected: bool = True
