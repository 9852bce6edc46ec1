"""Experiments and their curves: `experiment.load` reads a file, and `runner.run` runs it."""
