# Hsu and Wu (2009), Figs 3 to 5. Their D is half_width, and their linear model channel_order 1.
version: 1
title: Newton zero-forcing, one antenna, 16-QAM
waveform: {name: ofdm, carriers: 128, prefix_samples: 16, constellation: 16qam, symbols: 8}
channel:
  profile: {taps: 15, decay_samples: 15}
knowledge: true
receivers:
  - {label: one tap, method: one-tap, criterion: zf, channel_order: 1}
  - {label: power series, method: pse, order: 2, channel_order: 1}
  - &newton {label: "D = 0, 1 step", method: newton, criterion: zf, channel_order: 1, half_width: 0, steps: 1}
  - {<<: *newton, label: "D = 0, 2 steps", steps: 2}
  - {<<: *newton, label: "D = 0, 3 steps", steps: 3}
  - {<<: *newton, label: "D = 1, 1 step", half_width: 1}
  - {<<: *newton, label: "D = 1, 2 steps", half_width: 1, steps: 2}
  - {label: exact ZF, method: exact, criterion: zf}
  - {label: exact MMSE, method: exact, criterion: mmse}
  - {label: no Doppler, method: one-tap, criterion: zf, channel: {doppler: 0}}
sweep:
  channel.snr_db: {from: 10, to: 40, step: 10}
  channel.doppler: [0.1, 0.2]
measure: ber
stop: {errors: 2000, min_trials: 30, max_trials: 200}
