"""The live monitor: a window onto a running service, fed by LSL alone."""
