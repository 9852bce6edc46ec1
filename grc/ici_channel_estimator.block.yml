id: ici_channel_estimator
label: Derivative Channel Estimator
category: '[ICI]/Stages'
flags: [python]

parameters:
- id: pattern
  label: Pattern
  dtype: raw
  default: pattern
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: order
  label: Order
  dtype: int
  default: '2'
  options: ['0', '1', '2', '3', '4']
- id: max_delay_samples
  label: Longest Delay (samples)
  dtype: int
  default: '0'
  hide: ${ 'none' if max_delay_samples else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ pattern.fft_size }
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ pattern.fft_size }
  multiplicity: ${ antennas }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ (order + 1) * antennas * pattern.streams * pattern.fft_size }
- id: status
  domain: message
  optional: true

asserts:
- ${ 1 <= antennas <= 16 }
- ${ 0 <= order <= 4 }
- ${ 0 <= max_delay_samples <= pattern.fft_size }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.channel_estimator(
        pattern=${pattern},
        antennas=${antennas},
        order=${order},
        max_delay_samples=${max_delay_samples} or None)
  callbacks:
  - set_max_delay_samples(${max_delay_samples} or None)

documentation: |-
  Estimates the channel and its time derivatives, up to Order, from the pilots. It learns the delay profile, Doppler, noise and each stream's carrier offset by itself, and holds back up to 48 symbols.

  Longest Delay: paths lie below it; 0 for the prefix.

  in: each antenna's FFT, not shifted, at any scale.
  out: the same symbols, in step with their channel, and without any window.
  channel: vectors of (order + 1, antennas, streams, FFT size), with noise_var tags.
  status: a dict of doppler and offsets, in carrier spacings, and sinr_db.

file_format: 1
