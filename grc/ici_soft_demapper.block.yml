id: ici_soft_demapper
label: Soft Demapper
category: '[ICI]/Stages'
flags: [python]

parameters:
- id: pattern
  label: Pattern
  dtype: raw
  default: pattern
  hide: part
- id: constellation
  label: Constellation
  dtype: string
  default: 16qam
  options: [qpsk, 16qam, 64qam]
  option_labels: [QPSK, 16-QAM, 64-QAM]
- id: positive_bit
  label: Positive LLR Means
  dtype: int
  default: '0'
  options: ['0', '1']
  option_labels: [Bit 0, Bit 1 (gr-fec)]
  hide: part

inputs:
- label: cells
  domain: stream
  dtype: complex
  vlen: ${ pattern.fft_size }
  multiplicity: ${ pattern.streams }
- label: var
  domain: stream
  dtype: float
  vlen: ${ pattern.fft_size }
  multiplicity: ${ pattern.streams }

outputs:
- label: llr
  domain: stream
  dtype: float
  multiplicity: ${ pattern.streams }
  optional: true
- label: data
  domain: stream
  dtype: complex
  multiplicity: ${ pattern.streams }
  optional: true

asserts:
- ${ positive_bit in (0, 1) }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.soft_demapper(
        pattern=${pattern},
        constellation=${constellation},
        positive_bit=${positive_bit})
  callbacks:
  - set_constellation(${constellation})

documentation: |-
  Picks each symbol's data cells, in FFT order, and gives the max-log likelihood ratios of their bits in nats. The constellations are DVB-T's: Gray-coded, of unit power, with a cell's even bits on its real part.

  llr: 2, 4 or 6 values a cell; 0 for an erased cell.
  data: the data cells, for a constellation sink.
  A tag passes to its symbol's first item on both.

file_format: 1
