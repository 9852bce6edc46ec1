# Beyond Vlachos and Berberidis: DVB-T's FFT size, and a channel that is estimated from pilots.
version: 1
title: Windows from estimated channels, 8192 carriers, 16-QAM, TU6, 30 dB
waveform:
  name: ofdm
  carriers: 8192
  used_carriers: 6817
  prefix_samples: 256
  spacing_hz: 1116.07
  pilot_spacing: 12
  constellation: 16qam
channel: {profile: tu6, snr_db: 30}
knowledge: estimated
receivers:
  - {label: no window, method: windowed, window: none}
  - {label: adaptive, method: windowed, window: adaptive}
  - {label: "max-average-SINR, true channel", method: windowed, window: max-average-sinr, knowledge: true}
sweep:
  channel.doppler: [0.05, 0.1, 0.2, 0.3]
measure: [window-sinr, ber]
stop: {min_trials: 6, max_trials: 6}
