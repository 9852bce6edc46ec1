# FBMC beside CP-OFDM with LTE's spacing and prefix, on the same fading, all with the true channel.
# The prefix covers every echo here, and takes 7 % of the time; FBMC has none.
version: 1
title: FBMC and CP-OFDM, two streams, four antennas, 5 µs, 35 dB
waveform: {name: fbmc, subcarriers: 128, spacing_hz: 15000, streams: 2, prefix_samples: 9}
channel:
  profile: {taps: 10, decay_samples: 2.085}
  antennas: 4
  snr_db: 35
receivers:
  - {label: "FBMC, classical", method: classical}
  - {label: "FBMC, optimized", method: optimized}
  - {label: "CP-OFDM, one tap", method: cp-ofdm, equalizer: one-tap, criterion: zf}
  - {label: "CP-OFDM, Taylor", method: cp-ofdm, equalizer: taylor, criterion: mmse, order: 2}
sweep:
  channel.doppler_hz: [0, 200, 400, 800, 1200, 1600]
measure: mse
stop: {min_trials: 30, max_trials: 30}
