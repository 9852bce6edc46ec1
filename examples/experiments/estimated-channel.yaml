# What it costs to estimate the channel from scattered pilots, for several methods.
version: 1
title: True and estimated channel, 512 carriers, 16-QAM, 25 dB
waveform: {name: ofdm, carriers: 512, constellation: 16qam, pilot_spacing: 8}
channel:
  profile: {taps: 16, decay_samples: 3.5}
  snr_db: 25
receivers:
  - {label: one tap, method: one-tap}
  - {label: Taylor, method: taylor, order: 1}
  - {label: windowed, method: windowed}
  - {label: auto, method: auto}
sweep:
  channel.doppler: [0.02, 0.05, 0.1, 0.2, 0.3]
  receivers.knowledge: [true, estimated]
measure: ber
stop: {errors: 2000, min_trials: 20, max_trials: 40}
