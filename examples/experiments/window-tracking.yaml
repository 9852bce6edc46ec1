# Vlachos and Berberidis, Fig. 3, and beside it a step that is large enough to matter.
version: 1
title: The adaptive window after a step in Doppler from 0.016, 16 carriers, 30 dB
waveform: {name: ofdm, carriers: 16, prefix_samples: 2, symbols: 1500}
channel:
  profile: {taps: 3, decay_samples: 1}
  doppler: 0.016
  snr_db: 30
  change_symbol: 1000
knowledge: true
receivers:
  - {label: forgetting 0.98, method: windowed, window: adaptive, solver: power, forgetting: 0.98}
  - {label: "forgetting 0.98, exact solver", method: windowed, window: adaptive, forgetting: 0.98}
  - {label: fixed for the old Doppler, method: windowed, doppler: 0.016}
  - {label: max-SINR, method: windowed, window: max-sinr}
sweep:
  channel.change_doppler: [0.08, 0.4]
measure: window-sinr-by-symbol
stop: {max_trials: 20}
