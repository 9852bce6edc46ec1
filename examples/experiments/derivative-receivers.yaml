# The receivers of Gorokhov and Linnartz (2004), Figs 5 to 7, without the code: the channel is
# estimated from one known symbol, and predicted for the next.
version: 1
title: Derivative estimation, prediction and the DFE, QPSK, Doppler 0.064
waveform: {name: ofdm, carriers: 1024, prefix_samples: 32}
channel:
  profile: {taps: 24, decay_samples: 4}
  doppler: 0.064  # 120 km/h at 640 MHz in DVB-T's 8K mode.
knowledge: predicted
receivers:
  - {label: "P = 0, one tap", method: one-tap, channel_order: 0}
  - {label: "P = 1, one tap", method: one-tap, channel_order: 1}
  - {label: "P = 1, DFE", method: dfe, channel_order: 1}
  - {label: "P = 2, DFE", method: dfe, channel_order: 2}
  - {label: "P = 3, DFE", method: dfe, channel_order: 3}
  - {label: "P = 2, simplified MMSE", method: simplified-mmse, channel_order: 2}
  - {label: "true channel, DFE", method: dfe, knowledge: true}
sweep:
  channel.snr_db: {from: 15, to: 40, step: 5}
measure: [ser, channel-error]
stop: {errors: 1000, min_trials: 10, max_trials: 20}
