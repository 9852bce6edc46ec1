# Hsu and Wu (2009), Fig. 1, as measured error rather than predicted SINR. Other seeds give other
# channels, on a few of which the iteration diverges as in their Fig. 2.
version: 1
title: Newton zero-forcing on one channel, Doppler 0.1, 35 dB
waveform: {name: ofdm, carriers: 128, prefix_samples: 16, symbols: 1, repeats: 500}
channel:
  profile: {taps: 15, decay_samples: 15}
  doppler: 0.1
  snr_db: 35
knowledge: true
receivers:
  - &newton {label: start, method: newton, criterion: zf, channel_order: 1, half_width: 0, steps: 0}
  - {<<: *newton, label: 1 step, steps: 1}
  - {<<: *newton, label: 2 steps, steps: 2}
  - {<<: *newton, label: 3 steps, steps: 3}
  - {label: exact ZF, method: exact, criterion: zf}
measure: nmse-by-carrier
stop: {max_trials: 1}
quick:
  waveform: {repeats: 20}
