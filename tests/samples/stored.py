"""What is kept of a recording and of an output, beside the samples."""

import numpy as np


def described(recording):
    streams = [
        {
            "name": stream.description.name,
            "labels": list(stream.description.labels),
            "rate_hz": stream.description.rate_hz,
            "shape": list(stream.samples.shape),
            "sizes": np.abs(stream.samples, dtype=float).mean(axis=0).tolist(),
            "span": [float(stream.times[0]), float(stream.times[-1])],
        }
        for stream in recording.streams
    ]
    markers = {markers.description.name: [list(event) for event in markers.events] for markers in recording.markers}
    return {"streams": streams, "markers": markers}


def thinned(chunk):
    """Every eleventh sample and those where ``valid`` changes, each with its time from the first."""
    rows = (np.arange(len(chunk.times)) % 11 == 0) | (np.diff(chunk.samples[:, -1], prepend=0) != 0)
    return np.column_stack([chunk.times - chunk.times[0], chunk.samples])[rows].astype(np.float32)
