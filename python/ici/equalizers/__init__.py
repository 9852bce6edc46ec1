"""Equalizers behind one contract."""
