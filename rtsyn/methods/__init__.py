"""Estimators and measures on plain arrays."""
