"""Describes any CP-OFDM waveform to the stages of a receiver: where its pilots and data are."""

from .._grid import Pattern

__all__ = ["Pattern"]
