"""The section `founders` of the weights: a small network, fitted to simulated founder studies."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import torch

from f2age.core.errors import InputError
from f2age.core.parallel import in_order
from f2age.core.seeds import generator
from f2age.models.alleles import founders
from f2age.models.alleles.founder_haplotype import VIEW

from . import examples
from .cohorts import Course
from .fitting import TORCH, losses
from .founder_studies import founder_examples

_EPOCHS, _BATCH = 40, 256
_RATE, _DECAY, _NOISE = 4e-3, 0.3, 0.03
_UNPHASED = 0.55  # the share of examples from which phase is hidden


def fit_founders(course: Course, pool: Executor) -> dict[str, np.ndarray]:
    studies = [one for some in in_order(partial(_studies, course), range(course.cohorts), pool) for one in some]
    if not studies:
        raise InputError("Founder studies need cohorts of 40 or more samples. Leave that part out, with --only.")
    return fit_to_studies(np.array(studies), course.seed)


def _studies(course: Course, number: int) -> list[np.ndarray]:
    rng = generator(course.seed, "founders", number)
    return [one for cohort in course.numbered(number) for one in founder_examples(cohort, rng)]


def fit_to_studies(studies: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """The standardisation of the inputs is folded into the first layer."""
    given, random = torch.from_numpy(studies[:, : founders.INPUTS]), torch.Generator().manual_seed(seed)
    targets = torch.full((len(studies), len(examples.TARGETS)), torch.nan)
    targets[:, [examples.TMRCA, examples.AGE, examples.STRAYS]] = torch.from_numpy(studies[:, founders.INPUTS :])
    targets[:, [examples.TMRCA, examples.AGE]] -= np.log10(founders.SCALE)
    targets[:, examples.DERIVED] = 1
    mean, spread = given.mean(0), given.std(0) + 0.1
    spread[-VIEW:] += mean[-VIEW:].abs() / 2  # They are zeros without phase.
    weights = {name: torch.randn(shape, generator=random) / shape[0] ** 0.5 for name, shape in founders.LAYERS.items()}
    weights["last"] *= 0.1
    weights |= {f"{name}_bias": torch.zeros(shape[1]) for name, shape in founders.LAYERS.items()}
    steps = _EPOCHS * (len(studies) // _BATCH + 1)
    optimiser = torch.optim.AdamW([one.requires_grad_() for one in weights.values()], weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        rows = torch.randint(len(studies), (_BATCH,), generator=random)
        x = given[rows] + _NOISE * torch.randn(_BATCH, founders.INPUTS, generator=random)
        x[torch.rand(_BATCH, generator=random) < _UNPHASED, -VIEW:] = 0
        losses(founders.forward(TORCH, weights, (x - mean) / spread), targets[rows]).mean().backward()
        torch.nn.utils.clip_grad_norm_(list(weights.values()), 2.0)
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    weights["first"] = weights["first"] / spread[:, None]
    weights["first_bias"] = weights["first_bias"] - mean @ weights["first"]
    ranges = {"lowest": given.min(0).values, "highest": given.max(0).values}
    ranges["lowest"][-VIEW:].clamp_(max=0), ranges["highest"][-VIEW:].clamp_(min=0)
    return {name: one.detach().numpy().astype(np.float16) for name, one in (weights | ranges).items()}
