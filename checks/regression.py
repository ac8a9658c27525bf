"""The fits that the weights come from, and their form as Rust."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

Features = dict[str, float]
Array = NDArray[np.float64]


@dataclass
class Example:
    features: Features
    holds: bool
    weight: float = 1.0


@dataclass
class Signs:
    """A weight is held to the sign that its feature is meant to have, so that no accident can reward bad evidence."""

    free: set[str]
    against: set[str]

    def bounds(self, names: list[str]) -> list[tuple[float | None, float | None]]:
        return [
            (None, None) if name in self.free else (None, 0) if name in self.against else (0, None) for name in names
        ]


def named(names: list[str], weights: Array) -> Features:
    return {name: round(float(weight), 3) + 0.0 for name, weight in zip(names, weights, strict=True)}


def logistic(examples: list[Example], signs: Signs, ridge: float) -> Features:
    """`ridge` draws the weights towards zero, since other recordings will differ from these."""
    names = list(examples[0].features)
    features = np.array([[example.features[name] for name in names] for example in examples])
    holds = np.array([float(example.holds) for example in examples])
    counts = np.array([example.weight for example in examples])
    ridges = np.array([0.01 if name in signs.free else ridge for name in names])

    def loss(weights: Array) -> tuple[float, Array]:
        odds = features @ weights
        value = counts @ (np.logaddexp(0, odds) - holds * odds) + ridges @ weights**2
        return value, features.T @ (counts * (expit(odds) - holds)) + 2 * ridges * weights

    return named(names, minimize(loss, np.zeros(len(names)), jac=True, bounds=signs.bounds(names)).x)


def choice(contests: list[list[Example]], signs: Signs, ridge: float) -> Features:
    """Weights by which an example that holds is likely to score highest in each contest."""
    names = list(contests[0][0].features)
    features = [np.array([[example.features[name] for name in names] for example in contest]) for contest in contests]
    holds = [np.array([example.holds for example in contest]) for contest in contests]

    def loss(weights: Array) -> tuple[float, Array]:
        value, slope = ridge * weights @ weights, 2 * ridge * weights
        for rows, right in zip(features, holds, strict=True):
            shares = np.exp(rows @ weights - (rows @ weights).max())
            value += np.log(shares.sum() / shares[right].sum())
            slope = slope + shares @ rows / shares.sum() - shares[right] @ rows[right] / shares[right].sum()
        return float(value), slope

    return named(names, minimize(loss, np.zeros(len(names)), jac=True, bounds=signs.bounds(names)).x)


@dataclass
class Network:
    """One hidden layer beside a direct path. Rows are inputs, and columns outputs."""

    direct: Array
    into_hidden: Array
    from_hidden: Array

    def odds(self, features: Array) -> Array:
        return np.asarray(features @ self.direct + np.tanh(features @ self.into_hidden) @ self.from_hidden)


def mean_of(models: list[Network]) -> Network:
    """Fits from different starts disagree where the examples are few, and their mean is the safer guess there."""
    return Network(
        np.mean([model.direct for model in models], axis=0),
        np.hstack([model.into_hidden for model in models]),
        np.vstack([model.from_hidden for model in models]) / len(models),
    )


def network(features: Array, holds: Array, counts: Array, units: int, ridge: float, seed: int) -> Network:
    inputs, outputs = features.shape[1], holds.shape[1]
    ends = np.cumsum([inputs * outputs, inputs * units, units * outputs])
    ridges = np.where(np.arange(ends[-1]) < ends[0], 0.2 * ridge, ridge)

    def shaped(weights: Array) -> Network:
        direct, into_hidden, from_hidden = np.split(weights, ends[:-1])
        return Network(
            direct.reshape(inputs, -1), into_hidden.reshape(inputs, units), from_hidden.reshape(units, outputs)
        )

    def loss(weights: Array) -> tuple[float, Array]:
        model = shaped(weights)
        hidden, odds = np.tanh(features @ model.into_hidden), model.odds(features)
        errors = counts * (expit(odds) - holds)
        slopes = features.T @ errors, features.T @ (errors @ model.from_hidden.T * (1 - hidden**2)), hidden.T @ errors
        value = np.sum(counts * (np.logaddexp(0, odds) - holds * odds)) + ridges @ weights**2
        return float(value), np.concatenate([slope.ravel() for slope in slopes]) + 2 * ridges * weights

    start = np.random.default_rng(seed).normal(0, 0.2, ends[-1])
    return shaped(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 400}).x)


def log_odds(features: Features, weights: Features) -> float:
    return sum(features[name] * weight for name, weight in weights.items())


def constant(name: str, kind: str, weights: Features) -> str:
    fields = "".join(f"    {feature}: {weight},\n" for feature, weight in weights.items())
    return f"\npub const {name}: {kind} = {kind} {{\n{fields}}};\n"


def write_rust(path: Path, about: str, body: str) -> None:
    path.write_text(f"//! {about}\n#![allow(clippy::approx_constant)]\n\n{body}")
    subprocess.run(["rustfmt", "--edition", "2024", str(path)], check=True)
    print(f"Wrote {path.name}")
