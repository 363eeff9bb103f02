"""Fitting the allele model's network to examples, on PyTorch."""

from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from f2age.models.alleles import features, network
from f2age.models.alleles.clocks import CLOCKS, clocks
from f2age.models.alleles.summaries import Summaries, second_mutations
from f2age.models.alleles.terrain import BINS

from . import examples
from .examples import STEP, Examples

_BATCH = 1024
_RATE, _DECAY = 3e-3, 0.1
_NOISE = 0.15  # on the summaries of a cohort, in deviations, since few cohorts stand behind them
_HIDDEN = {"rate": 0.4, "haplotypes": 0.35, "outside": 0.4}  # the share of examples that each group is hidden from
_FLAGS = {network.DERIVED: (examples.DERIVED, 0.5), network.RECURRENT: (examples.RECURRENT, 1.0)}
_FLAGS |= {network.STRAYS: (examples.STRAYS, 0.5)}
_UNPHASED = features.GEOMETRY + features.VIEW
TORCH = network.Backend(lambda x, weights, bias: torch.addmm(bias, x, weights), torch.relu, torch.cat)


def with_clocks(data: Examples) -> Examples:
    """With those that the network adds to the summaries."""
    parts = np.array_split(data.profiles, 1 + len(data.profiles) // _BATCH)
    added = np.concatenate([clocks(np.float32(STEP) * one) for one in parts])
    return data._replace(summaries=np.hstack([data.summaries, added]))


class Trainee:
    """The network on standardised inputs. `arrays` folds the standardisation into its first layers."""

    def __init__(self, data: Examples, seed: int, start: Mapping[str, Any] | None = None) -> None:
        edges = pairwise([0, *accumulate(data.widths)])
        self.groups = {name: slice(*ends) for name, ends in zip(Summaries._fields, edges, strict=True)}
        self.random = torch.Generator().manual_seed(seed)
        sample = slice(None, None, 1 + len(data.targets) // 20_000)
        summaries, bins = data.summaries[sample], STEP * data.profiles[sample].reshape(-1, len(features.WEIGHTS))
        self.lowest, self.highest = data.summaries.min(axis=0), data.summaries.max(axis=0)
        own = {"summaries": summaries, "bin": bins.astype(np.float32)}
        self.means = {name: torch.tensor(one.mean(axis=0)) for name, one in own.items()}
        self.spreads = {name: torch.tensor(one.std(axis=0) + 0.1) for name, one in own.items()}
        shapes = network.layer_shapes(data.summaries.shape[1], self.groups["rate"].stop)
        self.weights = {"place": torch.zeros(BINS, shapes["bin"][1])}
        for name, (inputs, outputs) in shapes.items():
            size = (0.1 if outputs == network.OUTPUTS else 1) / inputs**0.5
            self.weights[name] = size * torch.randn(inputs, outputs, generator=self.random)
            self.weights[f"{name}_bias"] = torch.zeros(outputs)
        if start is not None:
            self._resume(start)
        for one in self.weights.values():
            one.requires_grad_()
        # Processors with no instructions for bfloat16 are far slower in it.
        self.kind = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32

    def _inputs(self) -> dict[str, tuple[torch.Tensor, torch.Tensor]]:
        """The means and deviations of each first layer's inputs."""
        names = {"bin": "bin", "context": "summaries", "prior_context": "summaries"}
        sizes = {name: len(self.weights[name]) for name in names}
        return {name: (self.means[of][: sizes[name]], self.spreads[of][: sizes[name]]) for name, of in names.items()}

    def _resume(self, start: Mapping[str, Any]) -> None:
        self.weights = {name: torch.tensor(start[name], dtype=torch.float32) for name in self.weights}
        for name, (mean, spread) in self._inputs().items():
            self.weights[f"{name}_bias"] += mean @ self.weights[name]
            self.weights[name] *= spread[:, None]
        self.lowest, self.highest = np.minimum(self.lowest, start["lowest"]), np.maximum(self.highest, start["highest"])

    def _folded(self, *names: str) -> dict[str, torch.Tensor]:
        weights = dict(self.weights)
        for name in names:
            mean, spread = self._inputs()[name]
            weights[name] = weights[name] / spread[:, None]
            weights[f"{name}_bias"] = weights[f"{name}_bias"] - mean @ weights[name]
        return weights

    def arrays(self) -> dict[str, np.ndarray]:
        found = {name: one.detach().numpy() for name, one in self._folded(*self._inputs()).items()}
        return {
            name: one.astype(np.float16)
            for name, one in (found | {"lowest": self.lowest, "highest": self.highest}).items()
        }

    def outputs(self, data: Examples, rows: np.ndarray, noise: float) -> tuple[torch.Tensor, torch.Tensor]:
        """Phase, rates and outside counts are each hidden from some of the rows."""
        profiles, summaries = torch.from_numpy(data.profiles[rows]), torch.from_numpy(data.summaries[rows])
        for name, share in _HIDDEN.items():
            hidden = torch.rand(len(rows), generator=self.random) < share
            summaries[hidden, self.groups[name]] = 0
            if name == "haplotypes":
                profiles[hidden, :, :, _UNPHASED:] = summaries[hidden, -CLOCKS:] = 0
        offsets = torch.zeros(len(rows), network.OUTPUTS)
        expected = second_mutations(summaries[:, self.groups["allele"]], summaries[:, self.groups["rate"]])
        offsets[:, network.RECURRENT] = expected + np.log(examples.RECURRENT_EXCESS)
        summaries = (summaries - self.means["summaries"]) / self.spreads["summaries"]
        cohort = summaries[:, self.groups["cohort"]]
        cohort += noise * torch.randn(cohort.shape, generator=self.random)
        weights = self._folded("bin")
        weights["bin"] = STEP * weights["bin"]
        weights = {name: one.to(self.kind) for name, one in weights.items()}
        posterior, prior = network.forward(TORCH, weights, profiles.to(self.kind), summaries.to(self.kind))
        return posterior.float() + offsets, prior.float() + offsets


def losses(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """[row]: the negative log-likelihood of what is known of each."""
    known, values = ~targets.isnan(), targets.nan_to_num()
    logits, centres, widths = (
        outputs[:, : network.DERIVED].reshape(-1, len(network.MIXTURES), 3, network.PARTS).unbind(2)
    )
    centres, widths = centres + torch.from_numpy(network.CENTRES), network.LEAST_WIDTH + functional.softplus(widths) / 2
    ages, derived = values[:, [examples.TMRCA, examples.AGE, examples.AGE], None], values[:, examples.DERIVED]
    densities = (logits.log_softmax(2) - widths.log() - ((ages - centres) / widths) ** 2 / 2).logsumexp(2)
    used = torch.column_stack(
        [known[:, examples.TMRCA], known[:, examples.AGE] * derived, known[:, examples.AGE] * (1 - derived)]
    )
    total = -(densities * used).sum(1)
    for output, (target, weight) in _FLAGS.items():
        loss = functional.binary_cross_entropy_with_logits(outputs[:, output], values[:, target], reduction="none")
        total = total + weight * loss * known[:, target]
    return total


def fit_network(
    trainee: Trainee, data: Examples, rows: np.ndarray, epochs: int, rate: float, done: Callable[[float], None]
) -> None:
    """`done` is given each epoch's mean loss of the posterior. `rate` multiplies the usual learning rate."""
    hidden = [
        one
        for name, one in trainee.weights.items()
        if name in ("side", "side_again", "joined", "joined_again", "context", "bin", "shift")
    ]
    others = [one for one in trainee.weights.values() if not any(one is other for other in hidden)]
    optimisers = [
        torch.optim.Muon(hidden, rate * _RATE, _DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate * _RATE, weight_decay=_DECAY / 2, fused=True),
    ]
    batches = max(len(rows) // _BATCH, 1)
    steps = epochs * batches
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            one, lambda step: min((step + 1) / (0.02 * steps + 1), 1.25 * (1 - step / steps), 1)
        )
        for one in optimisers
    ]
    for _ in range(epochs):
        total, order = 0.0, rows[torch.randperm(len(rows), generator=trainee.random).numpy()]
        for batch in np.array_split(order[: batches * _BATCH], batches):
            targets = torch.from_numpy(data.targets[batch])
            posterior, prior = (losses(one, targets).mean() for one in trainee.outputs(data, batch, _NOISE))
            (posterior + prior).backward()
            torch.nn.utils.clip_grad_norm_(list(trainee.weights.values()), 2.0)
            for optimiser, schedule in zip(optimisers, schedules, strict=True):
                optimiser.step()
                optimiser.zero_grad()
                schedule.step()
            total += posterior.item() / batches
        done(total)


def mean_loss(trainee: Trainee, data: Examples, rows: np.ndarray) -> float:
    with torch.no_grad():
        parts = [
            losses(trainee.outputs(data, batch, 0)[0], torch.from_numpy(data.targets[batch]))
            for batch in np.array_split(rows, 1 + len(rows) // _BATCH)
        ]
    return float(torch.cat(parts).mean())
