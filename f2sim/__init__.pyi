# The public names. __init__.py imports each when it is first used.

from .loading import list_scenarios as list_scenarios
from .loading import load_scenario as load_scenario
from .run import simulate as simulate
from .scenario import Scenario as Scenario
from .simulation import Simulation as Simulation
from .simulation import unavailable as unavailable
from .truth import true_haplotypes as true_haplotypes
from .truth import true_variants as true_variants
