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
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, custom]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM, Points or object]
- id: points
  label: Points or Object
  dtype: raw
  default: '[1, -1]'
  hide: ${ 'none' if constellation == 'custom' else 'all' }
- id: order
  label: Cell Order
  dtype: string
  default: fft
  options: [fft, allocator]
  option_labels: [FFT bins, Carrier allocator]
  hide: part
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
        constellation=${points if constellation() == 'custom' else constellation},
        positive_bit=${positive_bit},
        order=${order})
  callbacks:
  - set_constellation(${points if constellation() == 'custom' else constellation})

documentation: |-
  Picks each symbol's data cells and gives the max-log likelihood ratios of their bits in nats.

  Constellation: the named ones are Gray-coded and of unit power; the square ones are DVB's, with a cell's even bits on its real part. Points or Object takes a list of points whose index spells the bits, or a GNU Radio constellation object, at the scale at which they were sent.
  Cell Order: by FFT bin, or as an OFDM Carrier Allocator with the pattern's lists fills them.

  llr: 1 to 8 values a cell; 0 for an erased cell.
  data: the data cells, for a constellation sink.
  A tag passes to its symbol's first item on both.

file_format: 1
