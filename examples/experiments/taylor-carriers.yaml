# Rottenberg, Mestre, Horlin and Louveaux (2019), Fig. 3.
version: 1
title: Zero-forcing Taylor equalizers on one channel, Doppler 0.1, 25 dB
waveform:
  name: ofdm
  carriers: 512
  prefix_samples: 64
  symbols: 1
  repeats: 200  # The same channel with new data and noise, to measure each carrier's error.
channel:
  profile: {taps: 64, decay_samples: 13.9}  # 20 dB down at the end.
  doppler: 0.1
  snr_db: 25
knowledge: true
receivers:
  - {label: one tap, method: one-tap, criterion: zf}
  - {label: Taylor R = 1, method: taylor, order: 1, criterion: zf}
  - {label: Taylor R = 2, method: taylor, order: 2, criterion: zf}
  - {label: "R = 1, predicted", method: taylor, order: 1, criterion: zf, by_formula: true}
  - {label: "R = 2, predicted", method: taylor, order: 2, criterion: zf, by_formula: true}
  - {label: banded Q = 2, method: banded, half_width: 2, criterion: zf}
  - {label: exact, method: exact, criterion: zf}
measure: nmse-by-carrier
stop: {max_trials: 1}
quick:
  waveform: {carriers: 128, repeats: 16}
