id: ici_dvbt_transmitter
label: DVB-T Transmitter
category: '[ICI]'
flags: [python]

parameters:
-   id: fft
    label: FFT Mode
    dtype: enum
    default: 8k
    options: [2k, 8k]
    option_labels: [2K, 8K]
-   id: guard
    label: Guard Interval
    dtype: enum
    default: 1/32
    options: [1/32, 1/16, 1/8, 1/4]
-   id: constellation
    label: Constellation
    dtype: enum
    default: 64qam
    options: [qpsk, 16qam, 64qam]
    option_labels: [QPSK, 16-QAM, 64-QAM]
-   id: code_rate
    label: Code Rate
    dtype: enum
    default: 2/3
    options: [1/2, 2/3, 3/4, 5/6, 7/8]
-   id: rms
    label: RMS Level
    dtype: real
    default: '1.0'

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ rms > 0 }

templates:
    imports: from gnuradio import ici
    make: ici.dvbt_transmitter('${fft}', '${guard}', '${constellation}', '${code_rate}', rms=${rms})

documentation: |-
    gr-dtv's DVB-T transmitter (non-hierarchical) as one block.

    Input: a transport stream of 188-byte packets. Output: samples at the elementary rate, 64/7 MS/s in an 8 MHz channel.

    RMS Level: 1 suits the Channel Emulator's default Signal Power. For a radio take 0.2 or less, since peaks reach 13 dB over it.

    gr-dtv keeps the last few symbols of a finite stream, so end one with null packets.

file_format: 1
