"""Experiments and their curves."""
