# Rottenberg, Mestre, Horlin and Louveaux, "Single-tap equalizer for MIMO FBMC systems under doubly
# selective channels": its set-up, simulated beside predicted, and with the channel estimated.
# With two antennas the decoders are equal, and a few deep fades set the mean.
version: 1
title: Single-tap FBMC decoders, two streams, 400 Hz, 5 µs, 35 dB
waveform: {name: fbmc, subcarriers: 128, spacing_hz: 15000, symbols: 100, streams: 2}
channel:
  profile: {taps: 10, decay_samples: 2.085}  # 20 dB down after 5 µs.
  doppler_hz: 400
  doppler_lines: true  # The paper's model: only the lines that a frame resolves, 0 and ±280 Hz.
  snr_db: 35
receivers:
  - {label: classical, method: classical}
  - {label: "classical, predicted", method: classical, predicted: true}
  - {label: "classical, estimated channel", method: classical, knowledge: estimated}
  - {label: optimized, method: optimized}
  - {label: "optimized, predicted", method: optimized, predicted: true}
  - {label: "optimized, estimated channel", method: optimized, knowledge: estimated}
sweep:
  channel.antennas: [2, 4, 6]
measure: mse
stop: {min_trials: 100, max_trials: 100}
