"""The MIMO OFDM link, and the framing that it shares with the FBMC link."""
