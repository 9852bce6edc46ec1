# Rottenberg, Mestre, Horlin and Louveaux (2019), Fig. 6.
version: 1
title: MMSE Taylor equalizers, 2 users on 3 antennas, each with its own carrier offset
waveform:
  name: ofdm
  carriers: 512
  prefix_samples: 64
  symbols: 1
  streams: 2
  repeats: 64  # The same channel with new data and noise, to measure each carrier's error.
channel:
  profile: {taps: 64, decay_samples: 13.9}  # 20 dB down at the end.
  antennas: 3
  offset_spread: 0.25  # Each trial draws each user's offset within this many carrier spacings.
knowledge: true
receivers:
  - {label: one tap, method: one-tap}
  - {label: Taylor R = 1, method: taylor, order: 1}
  - {label: Taylor R = 2, method: taylor, order: 2}
  - {label: banded Q = 2, method: banded, half_width: 2}
  - {label: exact, method: exact}
sweep:
  channel.cn_db: [15, 25]  # Of both streams together, like the paper's Es/N0.
measure: nmse-cdf
stop: {max_trials: 20}
quick:
  waveform: {carriers: 128, repeats: 16}
