"""Any CP-OFDM grid that a user describes."""
