"""The released import paths of the waveforms, which live in `standards`."""
