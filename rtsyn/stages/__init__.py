"""Causal streaming steps. No stage knows of LSL, Qt, a clock or a thread."""
