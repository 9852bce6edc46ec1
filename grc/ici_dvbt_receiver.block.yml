id: ici_dvbt_receiver
label: DVB-T Receiver
category: '[ICI]'
flags: [python]

parameters:
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: bandwidth_hz
  label: Channel Width (Hz)
  dtype: real
  default: '8e6'
  options: ['8e6', '7e6', '6e6', '5e6', '2e6', '1e6']
  option_labels: [8 MHz, 7 MHz, 6 MHz, 5 MHz, 2 MHz, 1 MHz]
- id: offset_hz
  label: Channel Offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if offset_hz else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: ici
  label: ICI Cancellation
  dtype: string
  default: auto
  options: [auto, dfe, 'off', 'taylor,order=2', newton, windowed]
  option_labels: [Automatic, Decision feedback, 'Off', 'Taylor, order 2', Newton, Adaptive window]
- id: realtime
  label: Source
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Can wait (file), Cannot wait (radio)]
- id: low_delay
  label: Low Delay
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if low_delay else 'part' }
- id: constellations
  label: Constellation Outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${antennas}

outputs:
- label: ts
  domain: stream
  dtype: byte
  optional: true
- label: before
  domain: stream
  dtype: complex
  optional: true
  hide: ${ not constellations }
- label: after
  domain: stream
  dtype: complex
  optional: true
  hide: ${ not constellations }
- id: status
  domain: message
  optional: true

asserts:
- ${ antennas >= 1 }
- ${ bandwidth_hz > 0 }
- ${ sample_rate_hz >= 0.95 * bandwidth_hz + 2 * abs(offset_hz) }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.dvbt_receiver(
        antennas=${antennas},
        ici=${ici},
        sample_rate_hz=${sample_rate_hz},
        bandwidth_hz=${bandwidth_hz},
        offset_hz=${offset_hz},
        realtime=${realtime},
        low_delay=${low_delay},
        constellations=${constellations})
  callbacks:
  - set_ici(${ici})

documentation: |-
  Receives non-hierarchical DVB-T (EN 300 744) and cancels the inter-carrier interference of a
  moving channel. It finds the mode by itself and takes any level, with one input an antenna.

  Sample Rate: any that covers the channel; 64e6/7 for 8 MHz needs no resampling. An rx_rate
  tag overrides it, and rx_time tags let the receiver bridge an overflow.
  Channel Offset: the channel's centre, relative to the input's.
  ICI Cancellation: can be changed while running. Off is the one-tap control. You may also type
  any equalizer's name with its options, as taylor,order=3, or your own as module:function.
  Source: behind a radio, the receiver lowers its effort when it falls behind.
  Low Delay: packets leave every 4 symbols, not every 32 or 64. It takes more CPU time.

  ts: 188-byte transport packets. One that could not be corrected has its error flag set.
  before, after: one symbol's data cells each 100 ms, with one tap and after cancellation.
  status: a dict each 100 ms of signal and when the lock changes: lock, mode, cn_db, mer_db,
  doppler_hz, carrier_offset_hz, clock_ppm, packets, flagged_packets, gaps and more.

file_format: 1
