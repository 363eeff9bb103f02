# The public names. __init__.py imports each when it is first used.

from .api import assert_no_regression as assert_no_regression
from .api import assert_study as assert_study
from .api import draw as draw
from .api import run as run
from .catalogue import list_studies as list_studies
from .estimators.estimator import Estimator as Estimator
from .estimators.inputs import Inputs as Inputs
from .estimators.known import Known as Known
from .exporting import export as export
from .importing import score as score
from .sweeps.running import sweep as sweep
from .training.run import train as train
