"""How long sparse logistic regression takes to fit, on simulated features: many more than trials, and many fewer."""

from time import perf_counter

import numpy as np

from rtsyn.methods.sparse_logistic import SparseLogisticRegression

_PLANTED_PER_CLASS = 4


def _fit(classes: int, samples: int, features: int) -> list[tuple[str, str]]:
    labels = np.arange(2 * samples) % classes
    values = np.random.default_rng(0).normal(size=(2 * samples, features))
    for planted in range(_PLANTED_PER_CLASS):
        values[np.arange(len(labels)), labels * _PLANTED_PER_CLASS + planted] += 2.0
    start = perf_counter()
    model = SparseLogisticRegression().fit(values[:samples], labels[:samples])
    seconds = perf_counter() - start
    name = f"Sparse logistic regression, {classes} classes, {samples:,} samples × {features:,} simulated features"
    return [
        (f"{name}: fit", f"{seconds:.1f} s"),
        (f"{name}: held-out accuracy", f"{model.score(values[samples:], labels[samples:]):.1%}"),
    ]


def measure() -> list[tuple[str, str]]:
    return _fit(classes=8, samples=320, features=6400) + _fit(classes=11, samples=5000, features=300)
