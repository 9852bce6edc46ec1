version: 1
waveform: {name: ofdm, carriers: 32, symbols: 4, streams: 2, constellation: 16QAM}
channel: {profile: {taps: 3}, doppler: '0.1', antennas: 3, offset_spread: 1e-1}
receivers:
  - one-tap
  - {label: -3 dB, method: taylor, order: 2, channel_error_db: -30}
sweep:
  channel.snr_db: [5,15,25]
measure: [ber, nmse]
stop: {errors: 100, min_trials: 2, max_trials: 4}
