"""Training the pooled model's network: Adam on the QLIKE of each stretch of coming days."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]  # half the memory and time of doubles, and precise enough to train

# Several small networks are trained from different starts, and their log forecasts are averaged.
NETWORKS, UNITS, EPOCHS, BATCH, FEWEST_STEPS = 4, 32, 8, 1024, 500
RATE, WEIGHT_DECAY = 6e-3, 6e-4
STRETCH_WEIGHTS = np.array([1, 0.3, 0.3, 0.3, 0.3, 0.2, 0.1], dtype=np.float32)
_STEEPEST = 150.0  # of one day's loss, so that it cannot throw the weights far off


class Network(NamedTuple):
    """The arrays of a `WeightsFile`, under the same names."""

    linear: NDArray[Any]
    bias: NDArray[Any]
    hidden: NDArray[Any]
    hidden_bias: NDArray[Any]
    output: NDArray[Any]


def train_network(
    inputs: Singles, targets: Singles, seed: int, progress: Callable[[float], None]
) -> Network:
    """`targets` are mean squared returns over the squared scale, NaN where they are not known."""
    centre = inputs.mean(axis=0, dtype=np.float64)
    spread = inputs.std(axis=0, dtype=np.float64)
    spread[spread < 1e-6] = 1.0
    standard = (inputs - centre.astype(np.float32)) / spread.astype(np.float32)
    random, networks = np.random.default_rng(seed), []
    for number in range(NETWORKS):
        networks.append(_descend(standard, targets, random))
        progress((number + 1) / NETWORKS)
    linear = np.mean([each.linear for each in networks], axis=0) / spread[:, None]
    hidden = np.hstack([each.hidden for each in networks]) / spread[:, None]
    return Network(
        linear,
        np.mean([each.bias for each in networks], axis=0) - centre @ linear,
        hidden,
        np.hstack([each.hidden_bias for each in networks]) - centre @ hidden,
        np.vstack([each.output for each in networks]) / NETWORKS,
    )


def gradients(network: Network, inputs: Singles, targets: Singles) -> Network:
    """Of the mean weighted QLIKE, plus the weight decay's half sum of squares."""
    units = np.tanh(inputs @ network.hidden + network.hidden_bias)
    log_variance = inputs @ network.linear + network.bias + units @ network.output
    slope = np.maximum(1 - targets * np.exp(-log_variance), -_STEEPEST)
    slope = np.where(np.isnan(targets), 0, slope) * STRETCH_WEIGHTS / len(inputs)
    back = slope @ network.output.T * (1 - units * units)
    return Network(
        inputs.T @ slope + WEIGHT_DECAY * network.linear,
        slope.sum(axis=0),
        inputs.T @ back + WEIGHT_DECAY * network.hidden,
        back.sum(axis=0),
        units.T @ slope + WEIGHT_DECAY * network.output,
    )


def _descend(inputs: Singles, targets: Singles, random: np.random.Generator) -> Network:
    (days, size), heads = inputs.shape, targets.shape[1]
    start = (
        np.zeros((size, heads)),
        np.log(np.nanmean(targets, axis=0)),
        0.7 * random.standard_normal((size, UNITS)) / size**0.5,
        np.zeros(UNITS),
        np.zeros((UNITS, heads)),
    )
    network = Network(*(array.astype(np.float32) for array in start))
    means, squares = [0 * array for array in network], [0 * array for array in network]
    per_epoch = max(days // BATCH, 1)
    epochs = max(EPOCHS, FEWEST_STEPS // per_epoch)
    batches = [
        b for _ in range(epochs) for b in np.array_split(random.permutation(days), per_epoch)
    ]
    for step, rows in enumerate(batches, 1):
        rate = RATE * min(step / 50, 1) * (1 - step / len(batches))
        slopes = gradients(network, inputs[rows], targets[rows])
        for array, mean, square, slope in zip(network, means, squares, slopes, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            array -= rate * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
    return network
