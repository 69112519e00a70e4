"""From a recording and a protocol to a model, and scores of a model."""
