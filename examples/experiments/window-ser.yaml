# Vlachos and Berberidis, Fig. 1. We read their Doppler of 0.01 as per sample: 0.16 spacings.
version: 1
title: Receive windows before a banded MMSE equalizer, 16 carriers, QPSK, Doppler 0.16
waveform: {name: ofdm, carriers: 16, prefix_samples: 2, symbols: 1000}
channel:
  profile: {taps: 3, decay_samples: 1}
  doppler: 0.16
knowledge: true
receivers:
  - &paper {label: no window, method: windowed, window: none, half_width: 1, epsilon: 0.1}
  - {<<: *paper, label: Hamming, window: hamming}
  - {<<: *paper, label: max-average-SINR, window: max-average-sinr, doppler: 0.16}
  - {<<: *paper, label: "the same, Doppler overrated 2x", window: max-average-sinr, doppler: 0.32}
  - {<<: *paper, label: adaptive, window: adaptive, solver: power, forgetting: 0.999}
  - {<<: *paper, label: max-SINR, window: max-sinr}
sweep:
  channel.snr_db: {from: 10, to: 40, step: 10}
  receivers.channel_error_db: [-200, -30]  # In each entry of the channel matrix.
measure: [ser, window-sinr]
stop: {errors: 500, min_trials: 6, max_trials: 15}
quick:
  waveform: {symbols: 200}
