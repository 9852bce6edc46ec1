id: ici_fbmc_receiver
label: FBMC Receiver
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
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
-   id: decoder
    label: Decoder
    dtype: string
    default: optimized
    options: [optimized, classical]
    option_labels: [Optimized, Classical]
-   id: max_passes
    label: Most Passes
    dtype: int
    default: '4'
    hide: part
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
    hide: part
-   id: constellations
    label: Constellations
    dtype: bool
    default: 'False'
    hide: part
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
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   label: bytes
    domain: stream
    dtype: byte
    optional: true
-   label: classical
    domain: stream
    dtype: complex
    optional: true
    hide: ${ not constellations }
-   label: optimized
    domain: stream
    dtype: complex
    optional: true
    hide: ${ not constellations }
-   id: pdus
    domain: message
    optional: true
-   id: status
    domain: message
    optional: true

asserts:
- ${ 48 <= subcarriers <= 2048 and subcarriers % 2 == 0 }
- ${ 1 <= streams <= 4 }
- ${ active_carriers == 0 or 48 <= active_carriers <= subcarriers }
- ${ 32 <= symbols <= 400 }
- ${ pilot_spacing is None or len(pilot_spacing) == 2 }
- ${ overlap != 'own' or len(pulse) > 0 }
- ${ streams <= antennas <= 6 }
- ${ 1 <= max_passes <= 16 }
- ${ sample_rate_hz > 0 }

templates:
    imports: from gnuradio import ici
    make: |-
        ici.fbmc_receiver(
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
            antennas=${antennas},
            decoder=${decoder},
            max_passes=${max_passes},
            sample_rate_hz=${sample_rate_hz},
            constellations=${constellations},
        )
    callbacks:
    - set_decoder(${decoder})

documentation: |-
    Receives the FBMC Transmitter's signal, with the same settings. It finds each frame, the carrier offset (up to 8 subcarriers) and the channel from the samples alone. It needs at least as many antennas as streams.

    Decoder: the classical one inverts the channel. The optimized one also uses spare antennas to cancel the distortion that Doppler and echoes cause. It can change while running.

    Most Passes: the first knows only the pilots. While a CRC fails, each further one estimates the channel again from the decisions.

    Constellations: adds outputs with the cells of both decoders. Sample Rate only scales the status.

    Only frames whose CRC holds come out, as bytes (each packet's first is tagged packet_len) and as PDUs. The status is a dictionary, ten times a second of signal; mer_before_db is the classical decoder's MER and mer_db the optimized one's.

file_format: 1
