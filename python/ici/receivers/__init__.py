"""The released import paths of the receivers, which live in `standards`."""
