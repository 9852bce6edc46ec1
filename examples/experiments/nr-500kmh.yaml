# 500 km/h at 3.5 GHz is 1620 Hz, or 0.054 carrier spacings. A block is one slot.
version: 1
title: NR at 500 km/h and 3.5 GHz, 256-QAM, LDPC rate 2/3, TDL-C
waveform: {name: pattern, grid: nr, resource_blocks: 8, constellation: 256qam,
  code: ldpc, code_rate: 2/3}
channel: {profile: tdl-c, delay_spread_us: 0.1, speed_kmh: 500, carrier_hz: 3.5G}
receivers:
  - {label: one tap, method: one-tap}
  - {label: Taylor, method: taylor}
  - {label: Newton, method: newton}
  - {label: adaptive window, method: windowed, window: adaptive}
  - {label: gr-ici engine, method: gr-ici}
  - {label: known-channel bound, method: bound}
sweep:
  channel.snr_db: {from: 18, to: 30, step: 2}
measure: bler
stop: {events: 30, errors: 30, min_trials: 5, max_trials: 30}
