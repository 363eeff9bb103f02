"""Train the correction of doubletons' likelihoods and priors: the section `corrections` of the weights.

The likelihoods' network is trained under each cohort's true prior, so it can gain nothing by learning a prior. The
priors' network is then trained on top of the priors that the model itself fits to the calibrated likelihoods.
"""

import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import Dropout, ReLU
from torch.nn.functional import binary_cross_entropy_with_logits, huber_loss

from f2age.core.errors import InputError
from f2age.core.seeds import generator
from f2age.models.refined.age_prior import fit_age_prior, smoothed
from f2age.models.refined.constants import AGES, STEP, Constants
from f2age.models.refined.correction import KNOTS, OUTPUTS, Network, calibrated, knot_places, reach
from f2age.models.refined.evidence import uncorrected
from f2age.models.refined.features import SITE_FEATURES
from f2age.models.refined.fitted import with_fitted

from .cohort import TrainingCohort
from .doubletons import sample_doubletons
from .further_faults import with_further_faults

_DOUBLETONS = 400  # of each cohort
_WIDTHS = {"likelihood": (48, 24), "prior": (96, 32)}
_BATCH = 128, 8  # cohorts, and doubletons of each
_RATE = 4e-3
_DECAY = {"likelihood": 1.0, "prior": 1.0}
_DROPOUT = {"likelihood": 0.0, "prior": 0.3}
# Deviations that are added to the features which doubletons share, lest a network learn cohorts by heart.
_NOISE = {"likelihood": 0.5, "prior": 0.2}
_SQUARED_ERROR = 4.0  # the weight of the squared error of log10 age, beside the log density,
_SQUARED_BIAS = 30.0  # and that of its mean over a cohort
_OUTPUT_SCALES = {"likelihood": [0.2, 0.3, 1.0], "prior": [0.3] + [1.0] * len(KNOTS)}
_LOGS = torch.tensor(np.log10(AGES), dtype=torch.float32)

Rows = dict[str, torch.Tensor]


class Example(NamedTuple):
    """One cohort's doubletons."""

    features: dict[str, np.ndarray]
    log_likelihoods: np.ndarray
    unshared_log_likelihoods: np.ndarray
    taus: np.ndarray
    log_ages: np.ndarray
    unshared: np.ndarray
    priors: np.ndarray


def fit_corrections(
    cohorts: Iterable[TrainingCohort], haplotypes: Mapping[str, Any], *, seed: int = 1, steps: int = 2000
) -> dict[str, Any]:
    """The section, for the model that has the section `haplotypes`."""
    constants = with_fitted(Constants(), haplotypes)
    rng = generator(seed, "further faults")
    examples = (example(one, constants) for own in cohorts for one in with_further_faults(own, rng))
    return train_networks([one for one in examples if one is not None], constants, seed, steps)


def example(cohort: TrainingCohort, constants: Constants, most: int = _DOUBLETONS) -> Example | None:
    with tempfile.TemporaryDirectory() as work:
        if (sample := sample_doubletons(cohort, constants, most, Path(work))) is None:
            return None
        found = [uncorrected(*one) for one in sample.contigs]
        features = [one.features(landscape) for one, (landscape, _) in zip(found, sample.contigs, strict=True)]
        taus = [landscape.parameters.background.of_pairs(rows) for landscape, rows in sample.contigs]
    return Example(
        {name: np.concatenate([one[name] for one in features], dtype=np.float32) for name in features[0]},
        np.concatenate([one.log_likelihoods for one in found], dtype=np.float32),
        np.concatenate([one.unshared for one in found], dtype=np.float32),
        np.concatenate(taus),
        sample.log_ages,
        sample.unshared,
        sample.priors.astype(np.float32),
    )


def train_networks(examples: Sequence[Example], constants: Constants, seed: int, steps: int) -> dict[str, Any]:
    if not examples:
        raise InputError("No cohort has enough doubletons to train on. Give longer contigs, or more samples.")
    features = {name: np.concatenate([one.features[name] for one in examples]) for name in examples[0].features}
    log_ages = np.concatenate([one.log_ages for one in examples])
    shares = [np.full(len(one.taus), (one.unshared.sum() + 0.5) / (len(one.taus) + 1)) for one in examples]
    rows = _tensors(
        log_ages=np.nan_to_num(log_ages),
        dated=np.isfinite(log_ages),
        logs=[one.log_likelihoods for one in examples],
        none=[one.unshared_log_likelihoods for one in examples],
        unshared=[one.unshared for one in examples],
        share=shares,
        priors=[one.priors for one in examples],
    )
    smoothing = torch.tensor(smoothed(np.eye(len(AGES)), constants), dtype=torch.float32)

    def likelihood_loss(outputs: torch.Tensor, some: Rows) -> torch.Tensor:
        shifts, powers, weights = outputs[:, :1], outputs[:, 1:2].exp(), outputs[:, 2]
        logs = powers * _interpolated(some["logs"], torch.arange(len(AGES)) - shifts / STEP)
        masses = (logs.clamp(min=-30).exp() @ smoothing) * some["priors"]
        odds = (powers[:, 0] * some["none"] - masses.sum(1).log()).detach() + weights + some["share"].logit()
        known = some["dated"] + some["unshared"]
        return _age_loss(masses, some) + binary_cross_entropy_with_logits(odds, some["unshared"], known)

    sizes = torch.tensor([len(one.taus) for one in examples])
    likelihood = _train("likelihood", features, rows, sizes, likelihood_loss, seed, 2 * steps)
    posteriors = [
        posterior_masses(one, likelihood(one.features) * reach(one.features["contig_length"])[:, None], constants)
        for one in examples
    ]
    errors = [masses @ np.log10(AGES) - one.log_ages for masses, one in zip(posteriors, examples, strict=True)]
    rows = {name: rows[name] for name in ("log_ages", "dated")} | _tensors(
        masses=posteriors,
        bias=[np.full(len(one), np.nanmean(one)) for one in errors],
        places=[knot_places(one.taus) for one in examples],
    )

    def prior_loss(outputs: torch.Tensor, some: Rows) -> torch.Tensor:
        """Moving all the likelihoods moves the fitted prior with them, which is as if the truth moved back."""
        shifts, tilts = outputs.split([1, len(KNOTS)], 1)
        masses = some["masses"] * _interpolated(tilts, some["places"] + shifts / (KNOTS[1] - KNOTS[0])).exp()
        moves = shifts[:, 0] + masses @ _LOGS / masses.sum(1) - some["masses"] @ _LOGS
        biases = 2 * huber_loss(moves.view(_BATCH).mean(1), -some["bias"].view(_BATCH)[:, 0], delta=0.08)
        return _age_loss(masses, some | {"log_ages": some["log_ages"] - shifts[:, 0]}) + _SQUARED_BIAS * biases

    features = {name: values for name, values in features.items() if name not in SITE_FEATURES}
    prior = _train("prior", features, rows, sizes, prior_loss, seed, steps)
    return likelihood.entries("likelihood") | prior.entries("prior")


def posterior_masses(one: Example, outputs: np.ndarray, constants: Constants) -> np.ndarray:
    """As a run would have them with these `outputs` for the likelihoods, and no factor on the prior."""
    logs, unshared = calibrated(one.log_likelihoods, one.unshared_log_likelihoods, outputs)
    likelihoods, affinities = smoothed(np.exp(logs), constants), one.features["affinity"]
    prior = fit_age_prior(likelihoods, np.exp(unshared), affinities, np.exp(np.log(one.taus).mean()), constants)
    masses = likelihoods * prior.at(affinities).masses
    return np.asarray(np.maximum(masses / masses.sum(axis=1, keepdims=True), 1e-15), np.float32)


def _train(
    name: str,
    features: Mapping[str, np.ndarray],
    rows: Rows,
    sizes: torch.Tensor,
    loss: Callable[[torch.Tensor, Rows], torch.Tensor],
    seed: int,
    steps: int,
) -> Network:
    """It starts from no correction. `sizes` are the cohorts' numbers of rows."""
    ranges = np.array([np.quantile(one, [0.002, 0.998]) for one in features.values()], float).T.round(4)
    network = Network(list(features), ranges, [])
    inputs = torch.tensor(network.scaled(features), dtype=torch.float32)
    centres, spreads = inputs.mean(0), inputs.std(0) + 0.05
    inputs, noise = (inputs - centres) / spreads, _NOISE[name] * _shared_spreads(network, features) / spreads
    used = torch.tensor(reach(features["contig_length"])[:, None], dtype=torch.float32)
    torch.manual_seed(seed)
    layers = [torch.nn.Linear(*shape) for shape in pairwise([len(features), *_WIDTHS[name], OUTPUTS[name]])]
    for values in layers[-1].parameters():
        torch.nn.init.zeros_(values)
    model = torch.nn.Sequential(layers[0], ReLU(), Dropout(_DROPOUT[name]), layers[1], ReLU(), layers[2])
    optimiser, scales = (
        torch.optim.AdamW(model.parameters(), weight_decay=_DECAY[name]),
        torch.tensor(_OUTPUT_SCALES[name]),
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps)
    for _ in range(steps):
        cohorts = torch.multinomial(sizes.sqrt(), _BATCH[0], replacement=True)[:, None]
        chosen = (sizes.cumsum(0)[cohorts] - 1 - (torch.rand(_BATCH) * sizes[cohorts]).long()).ravel()
        outputs = used[chosen] * scales * model(inputs[chosen] + noise * torch.randn(len(chosen), len(features)))
        optimiser.zero_grad()
        loss(outputs, {key: values[chosen] for key, values in rows.items()}).backward()
        optimiser.step()
        schedule.step()
    arrays = [torch.vstack([layer.weight.T, layer.bias]).detach().numpy() for layer in layers]
    arrays[0][:-1] /= spreads.numpy()[:, None]
    arrays[0][-1] -= centres.numpy() @ arrays[0][:-1]
    arrays[-1] *= scales.numpy()
    return replace(network, layers=[one.astype(np.float16).astype(float) for one in arrays])


def _shared_spreads(network: Network, features: Mapping[str, np.ndarray]) -> torch.Tensor:
    """The standard deviation of each scaled input that doubletons share, where it is known and so is not 0.

    LD is measured on flat maps alone. Its spread over all cohorts would be mostly that between flat maps and others.
    """
    spreads = [
        2 * one[one != 0].clip(low, high).std() / max(high - low, 1e-9)
        if name not in SITE_FEATURES and one.any()
        else 0
        for (name, one), (low, high) in zip(features.items(), network.ranges.T, strict=True)
    ]
    return torch.tensor(spreads, dtype=torch.float32)


def _age_loss(masses: torch.Tensor, some: Rows) -> torch.Tensor:
    masses, truth = masses / masses.sum(1, keepdim=True), some["log_ages"]
    density = _interpolated(masses, (truth[:, None] - _LOGS[0]) / STEP)[:, 0]
    errors = 2 * huber_loss(masses @ _LOGS, truth, reduction="none", delta=0.6)
    return (some["dated"] * (_SQUARED_ERROR * errors - (density + 1e-4).log())).mean()


def _interpolated(rows: torch.Tensor, places: torch.Tensor) -> torch.Tensor:
    """Each row's values at fractional indices, and its first or last beyond them."""
    places = places.clamp(0, rows.shape[1] - 1)
    below = places.detach().long().clamp(max=rows.shape[1] - 2)
    return torch.lerp(rows.gather(1, below), rows.gather(1, below + 1), places - below)


def _tensors(**arrays: np.ndarray | list[np.ndarray]) -> Rows:
    joined = {name: np.concatenate(one) if isinstance(one, list) else one for name, one in arrays.items()}
    return {name: torch.tensor(one, dtype=torch.float32) for name, one in joined.items()}
