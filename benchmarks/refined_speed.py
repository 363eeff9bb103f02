"""The refined model's own CPU time for each doubleton, without reading, checks and writing.

python benchmarks/refined_speed.py [WORK_FOLDER]
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from common import dataset, header, row, work_folder

import f2age
from f2age.models.refined import RefinedModel

STAGES = ("fit", "evidence_arrays", "log_likelihood", "estimate", "group", "fit_prior", "posterior", "haplotype_table")


def timed(stage: str, seconds: Counter) -> Callable[..., Any]:
    def method(*arguments: Any) -> Any:
        started = time.thread_time()
        answer = getattr(RefinedModel, stage)(*arguments)
        seconds[stage] += time.thread_time() - started
        return answer

    return method


def main() -> None:
    seconds: Counter = Counter()
    model = type("Timed", (RefinedModel,), {stage: timed(stage, seconds) for stage in STAGES})(1.2e-8)
    header("Diploids", "Mb", "Doubletons", "Fitting, seconds", "All stages, ms a doubleton")
    for diploids, megabases in (100, 63), (1000, 30):
        folder = dataset(work_folder(), "constant", diploids, megabases)
        for _ in range(2):  # The first run also loads or compiles the kernels.
            seconds.clear()
            result = f2age.estimate_ages(
                folder / "plink.pgen", map=folder / "map.txt", mutation_rate=1.2e-8, model=model, threads=1
            )
        count = len(result.variants)
        row(f"{diploids:,}", megabases, f"{count:,}", seconds["fit"], 1000 * sum(seconds.values()) / count)


if __name__ == "__main__":
    main()
