# Rottenberg, Mestre, Horlin and Louveaux (2019), Fig. 4.
version: 1
title: MMSE Taylor equalizers, one antenna, Doppler 0.1
waveform:
  name: ofdm
  carriers: 512
  prefix_samples: 64
  symbols: 1
  repeats: 64  # The same channel with new data and noise, to measure each carrier's error.
channel:
  profile: {taps: 64, decay_samples: 13.9}  # 20 dB down at the end.
  doppler: 0.1
knowledge: true
receivers:
  - {label: one tap, method: one-tap}
  - {label: Taylor R = 1, method: taylor, order: 1}
  - {label: Taylor R = 2, method: taylor, order: 2}
  - {label: banded Q = 2, method: banded, half_width: 2}
  - {label: exact, method: exact}
sweep:
  channel.snr_db: [15, 25]
measure: [nmse-cdf, mean-nmse-cdf]  # The second averages over each channel's carriers.
stop: {max_trials: 100}
quick:
  waveform: {carriers: 128, repeats: 16}
