version: 1
waveform: {name: ofdm, carriers: 256}
channel: {profile: awgn}
receivers: [one-tap]
search: {key: channel.snr_db, values: {from: 2, to: 10, step: 2}, target: 0.01}
stop: {max_trials: 2}
