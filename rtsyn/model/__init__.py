"""The protocol, the fitted model, its file, and the engine that wires stages."""
