# Gorokhov and Linnartz (2004), Figs 5 to 7: coded DVB-T at 60 and 120 km/h for P = 0 to 3. This
# is our whole receiver, with one pass of the paper's hard-decision feedback as its detector. It
# finds the signal and the channel by itself, and where the paper predicts the channel from the last
# symbol, it interpolates between symbols.
# `channel_order` is a cap, so curves coincide where the receiver finds no use for a higher one.
version: 1
title: DVB-T 8K, 64-QAM, rate 2/3, 4 us delay spread, 640 MHz
waveform: {name: dvbt, fft: 8k, guard: 1/32, constellation: 64qam, code_rate: 2/3, seconds: 0.3}
channel: {profile: exp4, carrier_hz: 640e6}
knowledge: estimated
receivers:
  - {label: P = 0, ici: hard-dfe, max_passes: 1, channel_order: 0}
  - {label: P = 1, ici: hard-dfe, max_passes: 1, channel_order: 1}
  - {label: P = 2, ici: hard-dfe, max_passes: 1, channel_order: 2}
  - {label: P = 3, ici: hard-dfe, max_passes: 1, channel_order: 3}
sweep:
  channel.cn_db: [20, 21, 22, 24, 27, 30]
  channel.speed_kmh: [60, 120]
measure: [ber, per]
stop: {max_trials: 2}
quick:
  waveform: {seconds: 0.05}
  sweep: {channel.cn_db: [20, 24]}
  stop: {max_trials: 1}
