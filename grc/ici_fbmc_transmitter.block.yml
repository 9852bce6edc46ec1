id: ici_fbmc_transmitter
label: FBMC Transmitter
category: '[ICI]'
flags: [python]

parameters:
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '128'
-   id: constellation
    label: Constellation
    dtype: enum
    default: 16qam
    options: [qpsk, 16qam, 64qam]
    option_labels: [QPSK, 16-QAM, 64-QAM]
-   id: code_rate
    label: Code Rate
    dtype: enum
    default: 1/2
    options: [1/2, 2/3, 3/4, 5/6, 7/8]
-   id: streams
    label: Streams
    dtype: int
    default: '1'
-   id: pdus
    label: Input
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Bytes, PDUs]
    hide: part
-   id: usrp_sink
    label: USRP Sink
    dtype: string
    default: ''
    hide: ${ 'part' if pdus == 'True' else 'all' }
-   id: overlap
    label: Pulse
    category: Frame
    dtype: enum
    default: '4'
    options: ['4', '3', '2', own]
    option_labels: ['PHYDYAS, overlap 4', 'PHYDYAS, overlap 3', 'PHYDYAS, overlap 2', Your own]
    hide: part
-   id: pulse
    label: Taps
    category: Frame
    dtype: real_vector
    default: '[]'
    hide: ${ 'part' if overlap == 'own' else 'all' }
-   id: active_carriers
    label: Active Carriers
    category: Frame
    dtype: int
    default: '0'
    hide: part
-   id: symbols
    label: Symbols
    category: Frame
    dtype: int
    default: '100'
    hide: part
-   id: pilot_spacing
    label: Pilot Spacing
    category: Frame
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: byte
    hide: ${ pdus == 'True' }
-   id: pdus
    domain: message
    hide: ${ pdus == 'False' }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }

asserts:
- ${ 48 <= subcarriers <= 2048 and subcarriers % 2 == 0 }
- ${ 1 <= streams <= 4 }
- ${ active_carriers == 0 or 48 <= active_carriers <= subcarriers }
- ${ 32 <= symbols <= 400 }
- ${ pilot_spacing is None or len(pilot_spacing) == 2 }
- ${ overlap != 'own' or len(pulse) > 0 }

templates:
    imports: from gnuradio import ici
    make: |-
        ici.fbmc_transmitter(
            subcarriers=${subcarriers},
            constellation='${constellation}',
            code_rate='${code_rate}',
            streams=${streams},
            % if overlap == 'own':
            pulse=${pulse},
            % else:
            overlap=${overlap},
            % endif
            active_carriers=${active_carriers} or None,
            symbols=${symbols},
            pilot_spacing=${pilot_spacing},
            pdus=${pdus},
        )
        % if usrp_sink() and pdus == 'True':
        self.${id}.time_bursts(lambda: self.${usrp_sink()})
        % endif

documentation: |-
    Sends bytes or PDUs over FBMC-OQAM, in coded frames with a CRC. One output a stream, each of mean power 1. The receiver needs the same settings.

    Each PDU is sent as a burst, tagged tx_sob and tx_eob. USRP Sink: with PDUs, the ID of the sink that sends them. Each burst is then tagged with a tx_time, without which several channels do not start together. A tx_time in a PDU's metadata is always passed on.

    Pulse: your own taps must be real, symmetric and square-root Nyquist for this number of subcarriers.

    Active Carriers: 0 for 15/16 of the subcarriers. Symbols: real symbols a frame, two to a symbol period.

    Pilot Spacing: (subcarriers, symbols) between one stream's pilots; None for (6, 12), or (8, 12) with four streams. Closer pilots follow longer echoes and more Doppler.

file_format: 1
