id: ici_prefix_remover
label: Prefix Remover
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
- id: wait
  label: Start At
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [Sample 0, The first tag]
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ pattern.fft_size }
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 16 }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.prefix_remover(
        pattern=${pattern},
        antennas=${antennas},
        wait=${wait})

documentation: |-
  Cuts samples into symbols and drops their cyclic prefix, running on from the latest symbol_start tag. That symbol gets a symbol_index tag.

  Start At: Sample 0 is for simulations with no synchronizer.

  Follow it with the Adaptive Window, or with GNU Radio's FFT: forward, with no window and no shift.

file_format: 1
