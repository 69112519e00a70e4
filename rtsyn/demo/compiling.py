"""The first demo's helper process, which puts kernels into numba's cache before the calibration needs them.

It runs stages on noise. Whatever is not there in time, or has other types, the calibration compiles itself.
"""

import os

import numpy as np

from rtsyn.core.nnls import nnls_activations
from rtsyn.methods.hals import Problem
from rtsyn.session.peer import Pipe
from rtsyn.stages.classifier import Decision, LinearProbabilities
from rtsyn.stages.drive import Drive, Shape
from rtsyn.stages.gate import gate
from rtsyn.stages.intent import IntentFilter
from rtsyn.stages.lifted import LiftedElectrode
from rtsyn.stages.mahalanobis import MahalanobisDistances, Spread, quickened_levels
from rtsyn.stages.moments import Layout, WindowMoments
from rtsyn.stages.novelty import NoveltyCheck
from rtsyn.stages.vote import Vote
from rtsyn.stages.weakening import Weakening
from rtsyn.stages.weighing import Addend, Weighing
from rtsyn.stages.window_features import WindowFeatures

_RATE_HZ = 1000.0


def compile_ahead(parent: Pipe) -> None:
    """As a peer. The calibration begins with the guards and filters, so those are left to it."""
    parent.listen(lambda message: None, lambda: os._exit(0))  # a compilation cannot be interrupted
    samples, ones, identity = np.random.default_rng(0).random((64, 4)), np.ones(4), np.eye(4)
    problem = Problem(samples)
    problem.solve(problem.principal_start(2), 0.1)
    nnls_activations(samples, identity)
    WindowFeatures("covariance", 32, _RATE_HZ, ones).process(samples, np.array([40]))
    # By now the calibration is catching up, so the rest is done from its far end.
    sums, _ = Weighing([Addend(0, 0, 1.0, 1.0)], [], []).process(samples)
    Drive([Shape(0.1, 1.0, -1.0, 1.0, 5.0, 0.0, 0.1, 1.0)], _RATE_HZ).process(sums, np.zeros(len(sums), np.int8))
    probabilities = LinearProbabilities(identity, ones, False).process(samples)
    Decision(ones, identity, Vote(0.5, 3)).process(probabilities, samples)
    distances = np.stack([samples, samples], axis=1)
    intent, choices = IntentFilter(identity, 0, _RATE_HZ).process(distances, samples)
    NoveltyCheck(ones, ones, _RATE_HZ).process(distances, choices, intent)
    gate(samples, samples, np.zeros(5))
    layout = Layout(4, False)
    Weakening(layout, 0.0, _RATE_HZ).process(samples, intent)
    LiftedElectrode(layout, identity, identity, _RATE_HZ).process(samples)
    quickened_levels(samples, samples, ones, ones, ones, 1.0)
    MahalanobisDistances(layout, identity, Spread(identity, ones), ones, identity).process(samples, samples)
    WindowMoments(layout, ones, _RATE_HZ, 2).process(samples, np.array([40]))
