"""The parts of `gr-ici demo`."""
