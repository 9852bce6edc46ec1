"""One folder a standard, with its grid, acquisition, signalling and decoder."""
