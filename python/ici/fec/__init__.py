"""Demapping, convolutional and Reed-Solomon decoding."""
