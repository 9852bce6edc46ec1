id: ici_pattern_receiver
label: Pattern Receiver
category: '[ICI]'
flags: [python]

parameters:
- id: pattern
  label: Pattern
  dtype: raw
  default: pattern
  hide: part
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: constellation
  label: Constellation
  dtype: string
  default: 16qam
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, custom, unknown]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM, Points or object, Unknown or mixed]
- id: points
  label: Points or Object
  dtype: raw
  default: '[1, -1]'
  hide: ${ 'part' if constellation == 'custom' else 'all' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: ici
  label: ICI Cancellation
  dtype: raw
  default: '"auto"'
  options: ['"auto"', '"off"', '"taylor"', '"newton"', '"windowed"']
  option_labels: [Automatic, 'Off', Taylor, Newton, Windowed]
- id: bursts
  label: Signal
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Continuous, Bursts]
- id: allocator_order
  label: Cell Order
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Ascending frequency, Carrier allocator]
  hide: part
- id: positive_bit
  label: Positive LLR Means
  dtype: int
  default: '0'
  options: ['0', '1']
  option_labels: [Bit 0, Bit 1 (gr-fec)]
  hide: part
- id: status_period_s
  label: Status Period (s)
  dtype: real
  default: '0.1'
  hide: part
- id: code
  label: Decoder
  dtype: enum
  default: none
  options: [none, convolutional, gr_fec, own]
  option_labels: [None, Convolutional (K = 7), gr-fec, Your function]
- id: codeword_symbols
  label: Symbols a Codeword
  dtype: int
  default: '1'
  hide: ${ 'all' if code == 'none' else 'none' }
- id: code_rate
  label: Code Rate
  dtype: string
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6, 7/8]
  hide: ${ 'none' if code == 'convolutional' else 'all' }
- id: fec_decoder
  label: Decoder Definition
  dtype: raw
  default: None
  hide: ${ 'part' if code == 'gr_fec' else 'all' }
- id: fec_encoder
  label: Encoder Definition
  dtype: raw
  default: None
  hide: ${ 'part' if code == 'gr_fec' else 'all' }
- id: code_options
  label: Decoder Options
  dtype: raw
  default: '{}'
  hide: ${ 'part' if code in ('convolutional', 'gr_fec') else 'all' }
- id: decoder
  label: Function
  dtype: raw
  default: None
  hide: ${ 'part' if code == 'own' else 'all' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: cells
  domain: stream
  dtype: complex
  optional: true
- label: llr
  domain: stream
  dtype: float
  optional: true
  hide: ${ constellation == 'unknown' }
- id: pdus
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ antennas >= 1 }
- ${ codeword_symbols >= 1 }
- ${ sample_rate_hz > 0 }

templates:
  imports: |-
    from gnuradio import ici
    from gnuradio.ici.fec.decoders import ConvolutionalDecoder, GrFecDecoder
  make: |-
    ici.pattern_receiver(
        pattern=${pattern},
        constellation=${dict(custom=points, unknown=None).get(constellation(), constellation)},
        antennas=${antennas},
        ici=${ici},
    % if code == 'convolutional':
        decoder=ConvolutionalDecoder(${code_rate}, **${code_options}),
    % elif code == 'gr_fec':
        decoder=GrFecDecoder(${fec_decoder}, ${fec_encoder}, **${code_options}),
    % elif code == 'own':
        decoder=${decoder},
    % endif
        codeword_symbols=${codeword_symbols},
        bursts=${bursts},
        sample_rate_hz=${sample_rate_hz},
        allocator_order=${allocator_order},
        positive_bit=${positive_bit},
        status_period_s=${status_period_s})
  callbacks:
  - set_ici(${ici})

documentation: |-
  Receives the CP-OFDM waveform that an OFDM Pattern block describes. It synchronizes, estimates the channel and cancels the inter-carrier interference, in a loop that includes the decoder.

  Constellation: Points or Object takes a list of points whose index spells the bits, or a GNU Radio constellation object, at the scale at which they were sent.
  ICI Cancellation: also any equalizer's name, or a callable. It can be changed while running.
  Signal: with Bursts, each period of the pattern is a burst, found by its first symbols.
  Cell Order: within a symbol and stream, for the outputs and the decoder. Carrier allocator follows the pattern's lists.
  Decoder: gr-fec needs a Decoder Definition and an Encoder Definition of the same code, which no other block uses. Your function is decoder(llrs, row) -> (payload, llrs, ok), as from a Python Module block; for it, an LLR above 0 always means 0.
  Decoder Options: a dict that may hold interleaver, and check, such as a CRC of the bits.

  cells, llr: the data cells, and their LLRs in nats before decoding. symbol_index and start_sample tags mark each new lock or burst. A burst also has burst_start, packet_len and burst_end.
  pdus: each codeword's payload, with ok, row and start_sample. The ready decoders give one bit a byte.
  status: a dict each Status Period of signal and when the lock changes: lock, warnings, sinr_db, cn_db, doppler_hz, packets, flagged_packets, gaps and more.

file_format: 1
