# The public names. __init__.py imports each when it is first used.

from .analysis.demography.history import Demography as Demography
from .analysis.summaries.summary import Summary as Summary
from .core.errors import InputError as InputError
from .io.genotypes.arrays import GenotypeArray as GenotypeArray
from .io.maps import read_map as read_map
from .models.base import AgeModel as AgeModel
from .models.base import Fit as Fit
from .models.published.stages import date_haplotypes as date_haplotypes
from .models.published.stages import exact_age as exact_age
from .models.published.stages import fit_overshoot as fit_overshoot
from .models.published.stages import log_likelihood as log_likelihood
from .pipeline.demography import fit_demography as fit_demography
from .pipeline.export import export as export
from .pipeline.merge import merge as merge
from .pipeline.run import estimate_ages as estimate_ages
from .pipeline.run import find_haplotypes as find_haplotypes
from .pipeline.summarise import summarise as summarise
from .pipeline.variant_plot import plot_variant as plot_variant
from .report.figures.classes import plot_classes as plot_classes
from .report.figures.comparison import compare as compare
from .report.figures.densities import plot_ages as plot_ages
from .report.figures.densities import plot_ancestry as plot_ancestry
from .report.figures.densities import plot_densities as plot_densities
from .report.figures.genome import plot_genome as plot_genome
from .report.figures.genome import plot_regions as plot_regions
from .report.figures.matrices import plot_medians as plot_medians
from .report.figures.matrices import plot_sharing as plot_sharing
from .results.result import Result as Result
from .results.result import load as load

__version__: str
