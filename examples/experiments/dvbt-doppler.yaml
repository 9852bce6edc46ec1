# The C/N at which 99 % of packets are intact. An open triangle says 34 dB is not enough.
# At 640 MHz, 100 km/h is 59 Hz.
version: 1
title: DVB-T 8K, guard 1/32, 64-QAM, rate 2/3, on TU6
waveform:
  name: dvbt
  fft: 8k
  guard: 1/32
  constellation: 64qam
  code_rate: 2/3
  seconds: 0.25
  give_up_above: 0.15  # A trial that is far from the target need not be finished.
channel: {profile: tu6}
knowledge: estimated
receivers:
  - {label: gr-dtv, method: gr-dtv}
  - {label: "gr-ici, cancellation off", ici: off}
  - {label: gr-ici}
  - {label: "gr-ici, two antennas", antennas: 2}
sweep:
  channel.doppler_hz: [10, 40, 71, 296, 593, 700, 800]
measure: per
search:
  key: channel.cn_db
  values: [14, 16, 18, 20, 22, 24, 27, 30, 34]
  target: 0.01
# A C/N passes only on all the channels together. 500 lost packets show that it cannot.
stop: {errors: 500, min_trials: 1, max_trials: 6}
quick:
  waveform: {seconds: 0.1}
  sweep: {channel.doppler_hz: [71, 296]}
  search: {values: [20, 26, 32]}
  stop: {max_trials: 1}
