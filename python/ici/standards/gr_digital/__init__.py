"""The packets of GNU Radio's `digital.ofdm_tx`."""
