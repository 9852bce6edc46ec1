# The C/N at which 99 % of packets are intact. An open triangle says 38 dB is not enough.
# At 640 MHz, 100 km/h is 59 Hz.
version: 1
title: DVB-T 8K, guard 1/32, 64-QAM, rate 2/3, on TU6
waveform:
  name: dvbt
  fft: 8k
  guard: 1/32
  constellation: 64qam
  code_rate: 2/3
  seconds: 0.8
  give_up_above: 0.05  # A trial that is far from the target need not be finished.
channel: {profile: tu6}
knowledge: estimated
receivers:
  - {label: gr-dtv, method: gr-dtv}
  - {label: "gr-ici, cancellation off", ici: off}
  - {label: gr-ici}
  - {label: "gr-ici, two antennas", antennas: 2}
  - {label: "bound: sent symbols known", method: bound}
sweep:
  channel.doppler_hz: [5, 30, 50, 71, 178, 296, 415, 500, 593, 700, 800]
measure: per
search:
  key: channel.cn_db
  values: {from: 14, to: 38, step: 1}
  target: 0.01
stop: {max_trials: 1}
quick:
  waveform: {seconds: 0.1}
  sweep: {channel.doppler_hz: [71, 296]}
  search: {values: [20, 26, 32]}
