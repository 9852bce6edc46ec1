id: ici_dvbt2_transmitter
label: DVB-T2 Transmitter
category: '[ICI]'
flags: [python]

parameters:
- id: fft
  label: FFT Size
  dtype: enum
  default: 8k
  options: [1k, 2k, 4k, 8k, 16k, 32k]
  option_labels: [1K, 2K, 4K, 8K, 16K, 32K]
- id: guard
  label: Guard Interval
  dtype: enum
  default: 1/8
  options: [1/128, 1/32, 1/16, 19/256, 1/8, 19/128, 1/4]
- id: constellation
  label: Constellation
  dtype: enum
  default: 64qam
  options: [qpsk, 16qam, 64qam, 256qam]
  option_labels: [QPSK, 16-QAM, 64-QAM, 256-QAM]
- id: code_rate
  label: Code Rate
  dtype: enum
  default: 2/3
  options: [1/2, 3/5, 2/3, 3/4, 4/5, 5/6]
- id: rms
  label: RMS Level
  dtype: real
  default: '1.0'
- id: pilot_pattern
  label: Pilot Pattern
  dtype: raw
  default: None
  hide: part
- id: extended
  label: Extended Carriers
  dtype: raw
  default: None
  hide: part
- id: data_symbols
  label: Data Symbols
  dtype: raw
  default: None
  hide: part
- id: short
  label: Short FEC Frames
  dtype: bool
  default: 'False'
  hide: part
- id: rotated
  label: Rotated Constellation
  dtype: bool
  default: 'True'
  hide: part
- id: high_efficiency
  label: High-Efficiency Mode
  dtype: bool
  default: 'True'
  hide: part
- id: tone_reservation
  label: Tone Reservation
  dtype: bool
  default: 'False'
  hide: part
- id: bandwidth_hz
  label: Channel Width (Hz)
  dtype: real
  default: '8e6'
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ rms > 0 }
- ${ bandwidth_hz > 0 }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.dvbt2_transmitter(
        '${fft}', '${guard}', '${constellation}', '${code_rate}',
        rms=${rms},
        pilot_pattern=${pilot_pattern},
        extended=${extended},
        data_symbols=${data_symbols},
        short=${short},
        rotated=${rotated},
        high_efficiency=${high_efficiency},
        tone_reservation=${tone_reservation},
        bandwidth_hz=${bandwidth_hz})

documentation: |-
  gr-dtv's DVB-T2 transmitter (T2-Base, SISO, one PLP that fills the frame) as one block.

  Input: a transport stream of 188-byte packets. Output: samples at the elementary rate, 64/7 MS/s
  in an 8 MHz channel.

  Not every FFT size takes every guard interval; a wrong pair is refused with the choices.
  Pilot Pattern (1 to 8), Extended Carriers (True or False) and Data Symbols: None chooses the lowest
  pattern that the guard allows, extended carriers from 8K up, and the longest frame.
  Channel Width: only limits the frame to 250 ms.
  RMS Level: 1 suits the Channel Emulator's default Signal Power. For a radio take 0.2 or less.

  gr-dtv sends only whole frames, so end a finite stream with a frame of null packets.

file_format: 1
