id: ici_ofdm_receiver
label: OFDM Link Receiver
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
- id: antennas
  label: Antennas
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
- id: ici
  label: ICI Cancellation
  dtype: string
  default: auto
  options: [auto, cg, dfe, newton, taylor, banded, 'off']
  option_labels: [Automatic, Conjugate gradient, Decision feedback, Newton, Taylor, Banded, 'Off']
- id: max_passes
  label: Most Passes
  dtype: int
  default: '4'
  hide: part
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: constellations
  label: Constellation Outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: byte
  optional: true
- label: before
  domain: stream
  dtype: complex
  hide: ${ not constellations }
  optional: true
- label: after
  domain: stream
  dtype: complex
  hide: ${ not constellations }
  optional: true
- id: pdus
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ 64 <= fft_size <= 8192 and fft_size % 2 == 0 }
- ${ 4 <= prefix_samples <= fft_size // 4 }
- ${ 1 <= streams <= 4 }
- ${ active_carriers == 0 or (48 <= active_carriers < fft_size and active_carriers % 2 == 0) }
- ${ pilot_spacing == 0 or pilot_spacing > streams }
- ${ 4 <= symbols <= 48 }
- ${ streams <= antennas <= 6 }
- ${ 1 <= max_passes <= 16 }
- ${ sample_rate_hz > 0 }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.ofdm_receiver(
        fft_size=${fft_size},
        prefix_samples=${prefix_samples},
        constellation=${constellation},
        code_rate=${code_rate},
        streams=${streams},
        active_carriers=${active_carriers} or None,
        pilot_spacing=${pilot_spacing} or None,
        symbols=${symbols},
        antennas=${antennas},
        ici=${ici},
        max_passes=${max_passes},
        sample_rate_hz=${sample_rate_hz},
        constellations=${constellations})
  callbacks:
  - set_ici(${ici})
  - set_max_passes(${max_passes})

documentation: |-
  Receives the OFDM Link Transmitter, whose parameters it must be given. Timing, each stream's carrier offset, the channel and its Doppler come from each frame itself, at any level.

  ICI Cancellation: the equalizer, which can be changed while running. Off is the one-tap control.
  Most Passes: a frame that fails is estimated and equalized again with the help of its own data.
  Sample Rate: only scales the status.

  out, pdus: the packets whose CRC holds, as bytes tagged packet_len and packet_num, and as PDUs.
  before, after: every frame's data cells, with one tap and after cancellation.
  status: a dict each 100 ms of signal: lock, cn_db, mer_db, doppler_hz, stream_offsets_hz, frames, lost_frames, gaps and more.

file_format: 1
