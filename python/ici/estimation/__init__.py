"""Estimators of the channel, its derivatives, noise and Doppler."""
