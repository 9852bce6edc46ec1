id: ici_adaptive_window
label: Adaptive Window + FFT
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
- id: half_width
  label: Half Width
  dtype: int
  default: '1'
- id: forgetting
  label: Forgetting
  dtype: real
  default: '0.99'
- id: update_symbols
  label: Update Every (symbols)
  dtype: int
  default: '256'
- id: solver
  label: Solver
  dtype: string
  default: exact
  options: [exact, power]
  option_labels: [Exact, Power iteration]
  hide: part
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
- label: window
  domain: stream
  dtype: float
  vlen: ${ pattern.fft_size }
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ 1 <= antennas <= 16 }
- ${ 0 <= half_width <= 16 }
- ${ 0 <= forgetting <= 1 }
- ${ update_symbols >= 16 }
- ${ 0 <= max_delay_samples <= pattern.fft_size }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.adaptive_window(
        pattern=${pattern},
        antennas=${antennas},
        half_width=${half_width},
        forgetting=${forgetting},
        update_symbols=${update_symbols},
        solver=${solver},
        max_delay_samples=${max_delay_samples} or None)
  callbacks:
  - set_forgetting(${forgetting})
  - set_update_symbols(${update_symbols})

documentation: |-
  Takes the place of the FFT. It learns, from the pilots, the receive window that gathers most of the ICI within Half Width carriers on each side. Use it with the equalizer's method "windowed" at the same half width.

  Forgetting: each symbol that it learns from counts this many times less than the next.
  Update Every: it learns from the first 16 symbols of so many.
  Solver: Exact finds the best window at once; Power iteration approaches it step by step.
  Longest Delay: 0 for the prefix.

  out: the unitary FFT of the windowed symbols. A window tag announces each new window.
  window: its magnitude, for a vector sink.
  status: a dict of symbols (learned from), sinr_db and sinr_without_db.

file_format: 1
