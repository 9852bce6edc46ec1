"""Acquisition, tracking and lock state."""
