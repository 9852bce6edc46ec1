id: ici_packet_error_meter
label: Packet Error Meter
category: '[ICI]'
flags: [python]

parameters:
-   id: window_packets
    label: Window (Packets)
    dtype: int
    default: '1000'

inputs:
-   domain: stream
    dtype: byte

outputs:
-   label: percent
    domain: stream
    dtype: float

asserts:
- ${ window_packets >= 1 }

templates:
    imports: from gnuradio import ici
    make: ici.packet_error_meter(${window_packets})

documentation: |-
    The percentage of transport packets that carry the transport error flag, once a window.

    Connect it to the DVB-T Receiver. While that has no lock it gives no packets, so the meter stands still. gr-dtv's receiver flags nothing, so there the meter would always read 0.

    A QT GUI Number Sink waits for up to 16 readings at a time, so give it a short window and let it average.

file_format: 1
