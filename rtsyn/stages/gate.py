"""The one way out: every output passes here, gains its ``valid`` channel, and is at rest wherever it is in doubt."""

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array

_LARGEST = 1e30  # OSC carries float32


@kernel
def _fill(values: Array, witness: Array, rest: Array, gated: Array) -> None:
    length, width = values.shape
    for row in range(length):
        valid = True
        for column in range(witness.shape[1]):
            valid = valid and abs(witness[row, column]) < _LARGEST
        for column in range(width):
            gated[row, column] = values[row, column] if valid and abs(values[row, column]) < _LARGEST else rest[column]
        gated[row, width] = valid


def gate(values: Array, witness: Array, rest: Array) -> Array:
    """A row is valid if its row of ``witness`` is finite; in a valid row, only values that are not are put at rest."""
    gated = np.empty((len(values), len(rest)))
    _fill(values, witness, rest, gated)
    return gated
