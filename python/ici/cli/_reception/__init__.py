"""The parts of `gr-ici rx`: its sources, its outputs and what it tells of a run."""
