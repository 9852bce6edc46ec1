# Vlachos and Berberidis, Fig. 2.
version: 1
title: How fast the adaptive window learns, 16 carriers, Doppler 0.16
waveform: {name: ofdm, carriers: 16, prefix_samples: 2, symbols: 200}
channel:
  profile: {taps: 3, decay_samples: 1}
  doppler: 0.16
knowledge: true
receivers:
  - {label: no window, method: windowed, window: none}
  - {label: the paper's iteration, method: windowed, window: adaptive, solver: power, forgetting: 0.999}
  - {label: exact solver, method: windowed, window: adaptive, forgetting: 0.999}
  - {label: max-average-SINR, method: windowed, window: max-average-sinr, doppler: 0.16}
sweep:
  channel.snr_db: [15, 30]
measure: [window-sinr-by-symbol, nmse-by-symbol]
stop: {max_trials: 150}
