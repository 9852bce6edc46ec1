version: 1
waveform: {name: ofdm, carriers: 64, symbols: 2}
channel: {profile: eva, speed_kmh: 300, carrier_hz: 2.6e9, cn_db: 20}
receivers: [exact]
measure: nmse
stop: {min_trials: 2, max_trials: 12}
