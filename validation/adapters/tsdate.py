"""tsinfer + tsdate as an estimator: `--estimator f2validation.adapters.tsdate:tsdate`.

tsinfer needs zarr 2 and f2age zarr 3, so F2VALIDATE_TSDATE_PYTHON names the Python of another environment.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from f2age.core.errors import InputError

from ..estimators.estimator import Estimator
from ..estimators.inputs import Inputs

VARIABLE = "F2VALIDATE_TSDATE_PYTHON"
_PROGRAM = Path(__file__).with_name("_tsdate_program.py")
_VERSIONS = "from importlib.metadata import version; print(version('tsinfer'), version('tsdate'))"


def _python(*arguments: object) -> str:
    command = [os.environ[VARIABLE], "-I", *map(str, arguments)]
    environment = {"TSDATE_ENABLE_NUMBA_CACHE": "1"} | os.environ  # Compiling takes a minute.
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise ChildProcessError((done.stderr.strip() or f"exit status {done.returncode}").splitlines()[-1])
    return done.stdout.strip()


def _date(inputs: Inputs) -> pd.DataFrame:
    given, answer = inputs.folder / "inputs.npz", inputs.folder / "ages.npz"
    variants = inputs.variants
    np.savez(
        given,
        calls=inputs.calls,
        positions=inputs.positions,
        length=inputs.length,
        mutation_rate=inputs.mutation_rate,
        variants=variants[["site", "minor_allele"]].to_numpy(),
    )
    _python(_PROGRAM, given, answer)
    with np.load(answer) as ages:
        return pd.DataFrame({"position": variants["position"], **ages})


def _installed() -> str:
    try:
        return _python("-c", _VERSIONS)
    except (KeyError, OSError):
        raise InputError(
            f"{VARIABLE} must name a Python that has tsinfer and tsdate. Make one with: python3 -m venv "
            f"tsdate-env && tsdate-env/bin/pip install tsinfer==0.5.1 tsdate==0.2.7 && export {VARIABLE}="
            "$PWD/tsdate-env/bin/python"
        ) from None


tsdate = Estimator(
    _date,
    name="tsdate",
    needs=("phase", "ancestral"),
    estimates=("tmrca", "allele_age"),
    counts=range(1, 51),
    clocks="mutation",
    version=_installed(),
)
