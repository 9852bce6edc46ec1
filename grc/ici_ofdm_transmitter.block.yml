id: ici_ofdm_transmitter
label: OFDM Link Transmitter
category: '[ICI]'
flags: [python]

parameters:
- id: fft_size
  label: FFT Size
  dtype: int
  default: '512'
- id: prefix_samples
  label: Prefix (samples)
  dtype: int
  default: '64'
- id: constellation
  label: Constellation
  dtype: string
  default: 16qam
  options: [qpsk, 16qam, 64qam]
  option_labels: [QPSK, 16-QAM, 64-QAM]
- id: code_rate
  label: Code Rate
  dtype: string
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6, 7/8]
- id: streams
  label: Streams
  dtype: int
  default: '1'
- id: active_carriers
  label: Active Carriers
  dtype: int
  default: '0'
  hide: ${ 'none' if active_carriers else 'part' }
- id: pilot_spacing
  label: Pilot Spacing
  dtype: int
  default: '0'
  hide: ${ 'none' if pilot_spacing else 'part' }
- id: symbols
  label: Symbols a Frame
  dtype: int
  default: '16'
  hide: part
- id: pdus
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bytes, PDUs]
- id: usrp_sink
  label: USRP Sink
  dtype: string
  default: ''
  hide: ${ 'part' if pdus else 'all' }

inputs:
- label: in
  domain: stream
  dtype: byte
  hide: ${ pdus }
- id: pdus
  domain: message
  hide: ${ not pdus }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ streams }

asserts:
- ${ 64 <= fft_size <= 8192 and fft_size % 2 == 0 }
- ${ 4 <= prefix_samples <= fft_size // 4 }
- ${ 1 <= streams <= 4 }
- ${ active_carriers == 0 or (48 <= active_carriers < fft_size and active_carriers % 2 == 0) }
- ${ pilot_spacing == 0 or pilot_spacing > streams }
- ${ 4 <= symbols <= 48 }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.ofdm_transmitter(
        fft_size=${fft_size},
        prefix_samples=${prefix_samples},
        constellation=${constellation},
        code_rate=${code_rate},
        streams=${streams},
        active_carriers=${active_carriers} or None,
        pilot_spacing=${pilot_spacing} or None,
        symbols=${symbols},
        pdus=${pdus})
    % if usrp_sink() and pdus():
    self.${id}.time_bursts(lambda: self.${usrp_sink()})
    % endif

documentation: |-
  Sends coded, CRC-checked CP-OFDM frames on 1 to 4 streams, one output each, of mean power 1. Scale them by about 0.15 for a radio.

  Active Carriers: 0 for 27/32 of the FFT size.
  Pilot Spacing: 0 for FFT size over prefix, at most 16. Every symbol has pilots for every stream.
  Input: bytes fill frames that follow without a break, and the last frame is sent when the input ends. Each PDU is sent at once, as a burst between tx_sob and tx_eob tags.
  USRP Sink: with PDUs, the ID of the sink that sends them. Each burst is then tagged with a tx_time, without which several channels do not start together. A tx_time in a PDU's metadata is always passed on.

file_format: 1
