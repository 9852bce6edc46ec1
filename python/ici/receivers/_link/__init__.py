"""What the receivers of the OFDM and FBMC links share: delivery of frames, and the status."""
