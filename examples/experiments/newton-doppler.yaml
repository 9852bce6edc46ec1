# Hsu and Wu (2009), Fig. 6.
version: 1
title: Newton zero-forcing against Doppler, 16-QAM, 30 dB
waveform: {name: ofdm, carriers: 128, prefix_samples: 16, constellation: 16qam, symbols: 8}
channel:
  profile: {taps: 15, decay_samples: 15}
  snr_db: 30
knowledge: true
receivers:
  - {label: one tap, method: one-tap, criterion: zf, channel_order: 1}
  - &newton {label: "D = 1, 1 step", method: newton, criterion: zf, channel_order: 1, half_width: 1, steps: 1}
  - {<<: *newton, label: "D = 1, 2 steps", steps: 2}
  - {<<: *newton, label: "D = 1, 3 steps", steps: 3}
  - {label: exact ZF, method: exact, criterion: zf}
  - {label: exact MMSE, method: exact, criterion: mmse}
sweep:
  channel.doppler: {from: 0, to: 0.2, step: 0.05}
measure: ber
stop: {errors: 2000, min_trials: 30, max_trials: 200}
