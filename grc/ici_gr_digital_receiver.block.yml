id: ici_gr_digital_receiver
label: gr-digital OFDM Receiver
category: '[ICI]'
flags: [python]

parameters:
- id: fft_len
  label: FFT Length
  dtype: int
  default: '64'
- id: cp_len
  label: Cyclic Prefix Length
  dtype: int
  default: '16'
- id: packet_len_key
  label: Packet Length Tag Key
  dtype: string
  default: length
- id: occupied_carriers
  label: Occupied Carriers
  dtype: raw
  default: ()
  hide: ${ 'none' if len(occupied_carriers) else 'part' }
- id: pilot_carriers
  label: Pilot Carriers
  dtype: raw
  default: ()
  hide: ${ 'none' if len(pilot_carriers) else 'part' }
- id: pilot_symbols
  label: Pilot Symbols
  dtype: raw
  default: ()
  hide: ${ 'none' if len(pilot_symbols) else 'part' }
- id: sync_word1
  label: Sync Word 1
  dtype: raw
  default: ()
  hide: ${ 'none' if len(sync_word1) else 'part' }
- id: sync_word2
  label: Sync Word 2
  dtype: raw
  default: ()
  hide: ${ 'none' if len(sync_word2) else 'part' }
- id: bps_header
  label: Header Modulation
  dtype: raw
  default: '1'
  options: ['1', '2']
  option_labels: [BPSK, QPSK]
- id: bps_payload
  label: Payload Modulation
  dtype: raw
  default: '1'
  options: ['1', '2', '3', None]
  option_labels: [BPSK, QPSK, 8-PSK, Find it]
- id: scramble_bits
  label: Scramble Bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: ici
  label: ICI Cancellation
  dtype: string
  default: auto
  options: [auto, 'off']
  option_labels: ['On', 'Off']
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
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
- id: pdus
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ 16 <= fft_len <= 2048 }
- ${ 0 < cp_len < fft_len }
- ${ len(sync_word1) in (0, fft_len) }
- ${ len(sync_word2) in (0, fft_len) }
- ${ 1 <= antennas <= 6 }
- ${ sample_rate_hz > 0 }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.gr_digital_receiver(
        fft_len=${fft_len},
        cp_len=${cp_len},
        packet_length_tag_key=${packet_len_key},
        occupied_carriers=${ occupied_carriers if len(occupied_carriers()) else None },
        pilot_carriers=${ pilot_carriers if len(pilot_carriers()) else None },
        pilot_symbols=${ pilot_symbols if len(pilot_symbols()) else None },
        sync_word1=${ sync_word1 if len(sync_word1()) else None },
        sync_word2=${ sync_word2 if len(sync_word2()) else None },
        bps_header=${bps_header},
        bps_payload=${bps_payload},
        scramble_bits=${scramble_bits},
        antennas=${antennas},
        ici=${ici},
        sample_rate_hz=${sample_rate_hz})
  callbacks:
  - set_ici(${ici})

documentation: |-
  Takes the place of GNU Radio's OFDM Receiver, with the same parameters, for the packets of its OFDM Transmitter. It follows the channel through each packet and cancels the ICI, so it keeps more packets when the channel fades. An empty list stands for gr-digital's default.

  out, pdus: the payloads whose CRC holds, as bytes tagged with their length and packet_num, and as PDUs.
  status: a dict each 100 ms of signal: lock, cn_db, doppler_hz, carrier_offset_hz, frames, lost_frames and gaps.

file_format: 1
