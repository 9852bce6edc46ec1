# Hsu and Wu (2009), Figs 7 and 8.
version: 1
title: Newton zero-forcing, 2 streams on 2 antennas, 16-QAM
waveform:
  {name: ofdm, carriers: 128, prefix_samples: 16, constellation: 16qam, symbols: 4, streams: 2}
channel:
  profile: {taps: 15, decay_samples: 15}
  antennas: 2
knowledge: true
receivers:
  - {label: one tap, method: one-tap, criterion: zf, channel_order: 1}
  - &newton {label: "D = 1, 1 step", method: newton, criterion: zf, channel_order: 1, half_width: 1, steps: 1}
  - {<<: *newton, label: "D = 1, 2 steps", steps: 2}
  - {<<: *newton, label: "D = 1, 3 steps", steps: 3}
  - {label: exact ZF, method: exact, criterion: zf}
  - {label: exact MMSE, method: exact, criterion: mmse}
sweep:
  channel.snr_db: {from: 10, to: 40, step: 10}
  channel.doppler: [0.05, 0.1]
measure: ber
stop: {errors: 2000, min_trials: 20, max_trials: 100}
