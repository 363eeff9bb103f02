"""Train the allele model's network on random cohorts, write its weights, and print the constants marked as fitted.

    python benchmarks/allele_network.py FOLDER

The folder keeps the simulations. The weights give the true ages, ancestral alleles and second origins the greatest
posterior probability, by Adam with weight decay. It takes about half an hour, most of it for the simulations.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit
from training_cases import Case, training_case
from training_cohorts import SEEDS

from f2age.models.refined.allele_constants import BRANCHES, AlleleConstants
from f2age.models.refined.alleles import posterior
from f2age.models.refined.alleles.network import WEIGHTS, Network, Outputs, activation
from f2age.models.refined.constants import AGES, STEP

HIDDEN, OUTPUTS = (64, 48), 14
EPOCHS, BATCH, RATE, DECAY = 16, 512, 4e-3, 0.03
Rows = dict[str, np.ndarray]


def rows_of(case: Case, number: int) -> Rows:
    """What the loss needs of each variant. Times are in the carriers' units."""
    evidence, history, truth = case.evidence, case.history, case.truth
    tmrca, age = (truth[name].fillna(1).to_numpy().clip(1) / evidence.units for name in ("tmrca", "allele_age"))
    shared = evidence.copies > 1
    gap = np.maximum(age - shared * tmrca, 1e-3)[:, None]
    ancestral, dated, two = (truth[name].to_numpy() for name in ("ancestral", "dated", "two_origins"))
    tmrcas, branches = posterior.factors(evidence, history)
    return {
        "case": np.full(len(truth), number),
        "tmrca_factors": np.stack(tmrcas, axis=1),
        "branch_factors": np.stack(branches, axis=1),
        "possible": history.below[evidence.copies] > 0,
        "place": shared * np.rint(np.log10(tmrca / AGES[0]) / STEP).clip(1, len(AGES) - 1).astype(int),
        # The mutation's density on each branch: 1 / D, for the share of the grid's step that is long enough.
        "densities": ((4 * np.log10(BRANCHES / gap) + 0.5).clip(1e-6, 1) / BRANCHES).astype(np.float32),
        "derived": dated & ~ancestral,
        "misses": np.log10([tmrca, age]).T - np.column_stack(posterior.ancestral_centres(evidence, history)),
        "missed": (dated & ancestral)[:, None] & np.column_stack([shared, shared | True]),
        "labels": np.column_stack([ancestral, two]),
        "labelled": np.column_stack([dated, evidence.scanned & (dated | two)]),
        "offsets": np.column_stack([posterior.ancestral_log_odds(evidence, history), truth["origin_log_odds"]]),
    }


def derived_loss(rows: Rows, above: np.ndarray, outputs: Outputs) -> tuple[np.ndarray, np.ndarray]:
    """Minus the log posterior of the true TMRCA and age, and its gradient in the outputs of the two factors."""
    parts = [
        (posterior.Factors(*rows[f"{name}_factors"].swapaxes(0, 1)), getattr(outputs, name))
        for name in ("tmrca", "branch")
    ]
    logs, at = [posterior.log_factors(*part) for part in parts], np.arange(len(above))
    allowed = np.where(rows["possible"], logs[0], -1e9), logs[1]
    t, d = (np.exp((one - one.max(axis=1, keepdims=True)).clip(-30)) for one in allowed)
    by_t, by_d = t * (above @ d[:, :, None])[:, :, 0], d * (t[:, None] @ above)[:, 0]
    seen = above[at, rows["place"]] * d.astype(float) * rows["densities"] + 1e-300
    total, own = by_t.sum(axis=1, keepdims=True), seen.sum(axis=1, keepdims=True)
    excess = by_t / total - np.eye(len(AGES))[rows["place"]], by_d / total - seen / own
    gradients = [
        (weights * (posterior.log_factors(factor, values + step) - here)).sum(axis=1) / 0.01
        for (factor, values), here, weights in zip(parts, logs, excess, strict=True)
        for step in 0.01 * np.eye(4)
    ]
    return np.log(total / own)[:, 0] - np.log(t[at, rows["place"]]), np.column_stack(gradients)


def loss(rows: Rows, above: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variant's, and its gradient in the network's outputs."""
    outputs = Outputs.of(values)
    derived, by_factors = derived_loss(rows, above, outputs)
    centres, widths = np.stack([outputs.ancestral_tmrca, outputs.major_age], axis=2).swapaxes(0, 1)
    deviations = posterior.WIDTH * np.exp(widths)
    scores = rows["missed"] * (rows["misses"] - centres) / deviations
    by_normals = np.stack([-scores / deviations, rows["missed"] - scores**2], axis=2).reshape(-1, 4).clip(-20, 20)
    logits = rows["offsets"] + np.column_stack([outputs.ancestral, outputs.two_origins])
    wrong = rows["labelled"] * np.logaddexp(0, np.where(rows["labels"], -logits, logits))
    losses = rows["derived"] * derived + (scores**2 / 2 + rows["missed"] * widths + wrong).sum(axis=1)
    by_logits = rows["labelled"] * (expit(logits) - rows["labels"])
    return losses, np.hstack([rows["derived"][:, None] * by_factors, by_normals, by_logits]).astype(np.float32)


def train(cases: list[Case]) -> Network:
    summaries = pd.concat([pd.DataFrame(case.evidence.summaries) for case in cases])
    ranges = summaries.quantile([0.0005, 0.9995]).round(3) + np.array([[-1e-3], [1e-3]])
    network = Network(ranges.round(3).to_dict("list"), [])
    inputs = network.inputs({name: summaries[name].to_numpy() for name in summaries})
    means, deviations = inputs.mean(axis=0), inputs.std(axis=0) + 0.05
    inputs = ((inputs - means) / deviations).astype(np.float32)
    each = [rows_of(case, number) for number, case in enumerate(cases)]
    rows = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
    above = np.array([one.history.above / one.history.above.sum(axis=1, keepdims=True) for one in cases], np.float32)
    above[above < 1e-12] = 1e-12

    rng, sizes = np.random.default_rng(0), (inputs.shape[1], *HIDDEN, OUTPUTS)
    layers = [rng.normal(0, size**-0.5, (size + 1, after)).astype(np.float32) for size, after in pairwise(sizes)]
    layers[-1] *= 0.01
    layers[-1][-1, 6] = 1.5  # The branch's own factor starts wide.
    moments, batches = [np.zeros((2, *layer.shape), np.float32) for layer in layers], len(inputs) // BATCH
    for epoch in range(EPOCHS):
        total = 0.0
        for step, chosen in enumerate(np.array_split(rng.permutation(len(inputs)), batches), epoch * batches + 1):
            own = {name: values[chosen] for name, values in rows.items()}
            total += _descend(layers, moments, inputs[chosen], own, above[own["case"]], step, EPOCHS * batches)
        print(f"epoch {epoch + 1}: mean loss {total / batches:.4f}", file=sys.stderr)
    layers[0][:-1] /= deviations[:, None]
    layers[0][-1] -= means @ layers[0][:-1]
    return network._replace(layers=[layer.astype(float).round(4) for layer in layers])


def _descend(
    layers: list[np.ndarray],
    moments: list[np.ndarray],
    values: np.ndarray,
    rows: Rows,
    above: np.ndarray,
    step: int,
    steps: int,
) -> float:
    """One step of Adam, in place, at a rate that rises briefly and then falls to 0."""
    seen, slopes = [], []
    for depth, layer in enumerate(layers):
        slopes.append((1 + values / np.sqrt(values * values + 1)) / 2)
        seen.append(np.column_stack([activation(values) if depth else values, np.ones(len(values), np.float32)]))
        values = seen[-1] @ layer
    losses, gradient = loss(rows, above, values)
    rate = RATE * min(step / 100, 1 - step / steps)
    for layer, (first, second), before, slope in reversed(list(zip(layers, moments, seen, slopes, strict=True))):
        own, gradient = before.T @ gradient / len(before), gradient @ layer[:-1].T * slope
        first += 0.1 * (own - first)
        second += max(0.002, 1 / step) * (own**2 - second)
        layer -= rate * (first / (np.sqrt(second) + 1e-8) + DECAY * layer)
    return float(losses.mean())


def fit_prior_free(cases: list[Case]) -> tuple[list[float], list[float]]:
    """`free_shift` and `free_log_scale`, by maximum likelihood."""
    used = [case.rows(np.flatnonzero(case.truth["dated"] & (case.evidence.copies > 2))[::5]) for case in cases]

    def cost(point: np.ndarray) -> float:
        constants = AlleleConstants(free_shift=tuple(point[:3]), free_log_scale=tuple(point[3:]))
        centres, deviations = np.hstack([posterior.prior_free(case.evidence, constants) for case in used])
        return float(np.mean(((truth - centres) / deviations) ** 2 / 2 + np.log(deviations)))

    truth = np.log10(np.concatenate([case.truth["tmrca"] for case in used]).clip(1))
    point = minimize(cost, [*AlleleConstants.free_shift, *AlleleConstants.free_log_scale]).x.round(3).tolist()
    return point[:3], point[3:]


def store(network: Network) -> None:
    """A line for each input's range and each row of weights."""
    text = json.dumps({"ranges": network.ranges, "layers": [layer.tolist() for layer in network.layers]})
    WEIGHTS.write_text(text.replace("], ", "],\n").replace(", ", ",") + "\n")


if __name__ == "__main__":
    cases = [training_case(seed, Path(sys.argv[1])) for seed in SEEDS]
    store(train(cases))
    print("free_shift, free_log_scale =", fit_prior_free(cases))
