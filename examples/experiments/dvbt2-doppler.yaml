# The C/N at which 99 % of packets are intact. An open triangle says 34 dB is not enough.
# At 640 MHz, 100 km/h is 59 Hz.
version: 1
title: DVB-T2 at 40 Mbit/s (32K, 256-QAM, rate 2/3) on TU6, one antenna
waveform:
  name: dvbt2
  fft: 32k
  extended: true
  guard: 1/128
  pilot_pattern: 7
  constellation: 256qam
  code_rate: 2/3
  rotated: true
  data_symbols: 59
  seconds: 0.217  # One frame.
channel: {profile: tu6}
knowledge: estimated
receivers:
  - {label: "cancellation off", ici: off}
  - {label: gr-ici}
sweep:
  channel.doppler_hz: [10, 20, 71, 118, 178]
measure: per
search:
  key: channel.cn_db
  values: [22, 23, 24, 25, 26, 28, 30, 32, 34]
  target: 0.01
# A C/N passes only on all the channels together. 600 lost packets show that it cannot.
stop: {errors: 600, min_trials: 1, max_trials: 8}
quick:
  waveform: {data_symbols: 9, seconds: 0.03}
  sweep: {channel.doppler_hz: [71]}
  search: {values: [30]}
  stop: {max_trials: 1}
