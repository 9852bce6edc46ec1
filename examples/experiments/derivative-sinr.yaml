# Gorokhov and Linnartz (2004), Fig. 4, measured rather than calculated. Only the Doppler in
# carrier spacings matters, so a small FFT with the spacing of DVB-T's 8K mode stands in for it.
version: 1
title: SINR once the ICI is cancelled up to order P, 640 MHz, 1116 Hz carrier spacing
waveform: {name: ofdm, carriers: 256, spacing_hz: 1116.07}
channel:
  profile: {taps: 16, decay_samples: 4}
  carrier_hz: 640e6
knowledge: true
receivers:
  - {label: P = 0, method: one-tap, channel_order: 0}
  - {label: P = 1, method: one-tap, channel_order: 1}
  - {label: P = 2, method: one-tap, channel_order: 2}
sweep:
  channel.speed_kmh: {from: 0, to: 480, step: 60}
  channel.snr_db: [20, 30, 40]
measure: cancelled-sinr
stop: {max_trials: 30}
