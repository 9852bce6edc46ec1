id: ici_gr_dtv_receiver
label: gr-dtv Receiver (Baseline)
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

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: from gnuradio import ici
    make: ici.gr_dtv_receiver('${fft}', '${guard}', '${constellation}', '${code_rate}')

documentation: |-
    gr-dtv's DVB-T receiver as one block, to compare the DVB-T Receiver with.

    Input: samples at the elementary rate, 64/7 MS/s in an 8 MHz channel. Output: a transport stream.

    It must be told the mode, starts only with a super-frame, and does not flag damaged packets. On a signal that it cannot lock it can abort the flowgraph.

file_format: 1
