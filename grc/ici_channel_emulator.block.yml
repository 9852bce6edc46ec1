id: ici_channel_emulator
label: Channel Emulator
category: '[ICI]'
flags: [python]

parameters:
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: profile
    label: Profile
    dtype: enum
    default: tu6
    options: [awgn, flat, tu6, ra6, ht6, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, exp4, sfn,
        custom]
    option_labels: [No fading, Flat Rayleigh, TU6, RA6, HT6, EVA, ETU, TDL-A, TDL-B, TDL-C,
        TDL-D, TDL-E, Exponential, Two transmitters, Custom]
    option_attributes:
        paths: [1, 1, 6, 6, 6, 9, 9, 23, 23, 24, 13, 14, 32, 12, 0]
-   id: delays_us
    label: Delays (us)
    dtype: real_vector
    default: '[0, 1.5]'
    hide: ${ 'none' if profile == 'custom' else 'all' }
-   id: powers_db
    label: Powers (dB)
    dtype: real_vector
    default: '[0, -3]'
    hide: ${ 'none' if profile == 'custom' else 'all' }
-   id: k_factors_db
    label: K Factors (dB)
    dtype: real_vector
    default: '[]'
    hide: ${ 'part' if profile == 'custom' else 'all' }
-   id: shifts
    label: Direct Rays' Shifts
    dtype: real_vector
    default: '[]'
    hide: ${ 'part' if profile == 'custom' else 'all' }
-   id: delay_spread_us
    label: Delay Spread (us)
    dtype: real
    default: '0'
    hide: ${ 'none' if delay_spread_us else 'part' }
-   id: spectrum
    label: Doppler Spectrum
    dtype: enum
    default: own
    options: [own, clarke, rician, shift]
    option_labels: [The profile's, Clarke, Rician, Pure shift]
    hide: ${ 'part' if spectrum == 'own' else 'none' }
-   id: k_factor_db
    label: K Factor (dB)
    dtype: real
    default: '10'
    hide: ${ 'none' if spectrum == 'rician' else 'all' }
-   id: motion
    label: Motion As
    dtype: enum
    default: speed
    options: [speed, doppler]
    option_labels: [Speed and carrier, Doppler]
    hide: part
-   id: speed_kmh
    label: Speed (km/h)
    dtype: real
    default: '120'
    hide: ${ 'none' if motion == 'speed' else 'all' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: 640e6
    hide: ${ 'none' if motion == 'speed' else 'all' }
-   id: doppler_hz
    label: Doppler (Hz)
    dtype: real
    default: '71'
    hide: ${ 'none' if motion == 'doppler' else 'all' }
-   id: cn_db
    label: C/N (dB)
    dtype: real
    default: '30'
-   id: signal_power
    label: Signal Power
    dtype: real
    default: '1.0'
    hide: part
-   id: occupied_fraction
    label: Occupied Fraction
    dtype: real
    default: 6817 / 8192
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: transmitters
    label: Transmitters
    category: Antennas
    dtype: int
    default: '1'
    hide: part
-   id: receivers
    label: Receivers
    category: Antennas
    dtype: int
    default: '1'
    hide: part
-   id: tx_correlation
    label: TX Correlation
    category: Antennas
    dtype: raw
    default: '0'
    hide: part
-   id: rx_correlation
    label: RX Correlation
    category: Antennas
    dtype: raw
    default: '0'
    hide: part
-   id: carrier_offset_hz
    label: Carrier Offset (Hz)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(carrier_offset_hz) else 'part' }
-   id: clock_ppm
    label: Clock Error (ppm)
    category: Impairments
    dtype: real
    default: '0'
    hide: ${ 'none' if clock_ppm else 'part' }
-   id: interferer_offsets_hz
    label: Interferers at (Hz)
    category: Rough Air
    dtype: real_vector
    default: '[]'
    hide: ${ 'none' if len(interferer_offsets_hz) else 'part' }
-   id: interferer_level_db
    label: Interferer Level (dB)
    category: Rough Air
    dtype: real
    default: '0'
    hide: ${ 'part' if len(interferer_offsets_hz) else 'all' }
-   id: interferer_width_hz
    label: Interferer Width (Hz)
    category: Rough Air
    dtype: real
    default: '200e3'
    hide: ${ 'part' if len(interferer_offsets_hz) else 'all' }
-   id: interferer_kind
    label: Interferer Kind
    category: Rough Air
    dtype: enum
    default: noise
    options: [noise, fm]
    option_labels: [Digital, FM]
    hide: ${ 'part' if len(interferer_offsets_hz) else 'all' }
-   id: interferer_duty
    label: Interferer Duty
    category: Rough Air
    dtype: real
    default: '1'
    hide: ${ 'part' if len(interferer_offsets_hz) else 'all' }
-   id: interferer_period_s
    label: Interferer Period (s)
    category: Rough Air
    dtype: real
    default: '0.1'
    hide: ${ 'part' if len(interferer_offsets_hz) else 'all' }
-   id: interferer_drift_hz_per_s
    label: Interferer Drift (Hz/s)
    category: Rough Air
    dtype: real
    default: '0'
    hide: ${ 'part' if len(interferer_offsets_hz) else 'all' }
-   id: impulses_per_s
    label: Impulses a Second
    category: Rough Air
    dtype: real
    default: '0'
    hide: ${ 'none' if impulses_per_s else 'part' }
-   id: impulse_level_db
    label: Impulse Level (dB)
    category: Rough Air
    dtype: real
    default: '20'
    hide: ${ 'part' if impulses_per_s else 'all' }
-   id: impulse_pulses
    label: Pulses in a Burst
    category: Rough Air
    dtype: int
    default: '12'
    hide: ${ 'part' if impulses_per_s else 'all' }
-   id: impulse_spacing_us
    label: Pulse Spacing (us)
    category: Rough Air
    dtype: real
    default: '10'
    hide: ${ 'part' if impulses_per_s else 'all' }
-   id: impulse_width_us
    label: Pulse Width (us)
    category: Rough Air
    dtype: real
    default: '0.25'
    hide: ${ 'part' if impulses_per_s else 'all' }
-   id: phase_noise_corner_hz
    label: Phase Noise Corner (Hz)
    category: Rough Air
    dtype: real
    default: '0'
    hide: ${ 'none' if phase_noise_corner_hz else 'part' }
-   id: phase_noise_dbc
    label: Phase Noise (dBc)
    category: Rough Air
    dtype: real
    default: '-35'
    hide: ${ 'part' if phase_noise_corner_hz else 'all' }
-   id: true_channel_every
    label: True Channel Every
    dtype: int
    default: '0'
    hide: ${ 'none' if true_channel_every else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ transmitters }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ receivers }
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ receivers * transmitters * (int(profile.paths) or len(delays_us)) }
    optional: true
    hide: ${ not true_channel_every }

asserts:
- ${ sample_rate_hz > 0 }
- ${ carrier_hz > 0 }
- ${ signal_power > 0 }
- ${ 0 < occupied_fraction <= 1 }
- ${ delay_spread_us >= 0 }
- ${ profile != 'custom' or len(delays_us) == len(powers_db) > 0 }
- ${ 1 <= transmitters <= 16 }
- ${ 1 <= receivers <= 16 }
- ${ len(carrier_offset_hz) in (1, transmitters) }
- ${ seed >= 0 }
- ${ impulses_per_s >= 0 }
- ${ phase_noise_corner_hz >= 0 }
- ${ true_channel_every >= 0 }

templates:
    imports: |-
        from gnuradio import ici
        from gnuradio.ici.channel import profiles
        from gnuradio.ici.channel.emulator import Impulses, Interference, PhaseNoise
    make: |-
        ici.channel_emulator(
            sample_rate_hz=${sample_rate_hz},
            % if profile == 'custom':
            profile=profiles.Profile(${delays_us}, ${powers_db}, ${k_factors_db}, ${shifts})\
            % else:
            profile=profiles.lookup('${profile}')\
            % endif
        ${ '.with_delay_spread(%s)' % delay_spread_us if delay_spread_us() else '' }\
        ${ '.with_spectrum("%s", %s)' % (spectrum, k_factor_db) if spectrum != 'own' else '' },
            % if motion == 'speed':
            speed_kmh=${speed_kmh},
            carrier_hz=${carrier_hz},
            % else:
            doppler_hz=${doppler_hz},
            % endif
            cn_db=${cn_db},
            signal_power=${signal_power},
            occupied_fraction=${occupied_fraction},
            transmitters=${transmitters},
            receivers=${receivers},
            tx_correlation=${tx_correlation},
            rx_correlation=${rx_correlation},
            carrier_offset_hz=${carrier_offset_hz},
            clock_ppm=${clock_ppm},
            seed=${seed},
            % if len(interferer_offsets_hz()):
            interferers=[
                Interference(hz, ${interferer_level_db}, ${interferer_width_hz}, '${interferer_kind}',
                    ${interferer_duty}, ${interferer_period_s}, ${interferer_drift_hz_per_s})
                for hz in ${interferer_offsets_hz}
            ],
            % endif
            % if impulses_per_s():
            impulses=Impulses(${impulses_per_s}, ${impulse_level_db}, ${impulse_pulses},
                ${impulse_spacing_us}, ${impulse_width_us}),
            % endif
            % if phase_noise_corner_hz():
            phase_noise=PhaseNoise(${phase_noise_dbc}, ${phase_noise_corner_hz}),
            % endif
            true_channel_every=${true_channel_every},
        )
    callbacks:
    - ${ 'set_speed(%s, %s)' % (speed_kmh, carrier_hz) if motion == 'speed' else 'set_doppler_hz(%s)' % doppler_hz }
    - set_cn_db(${cn_db})
    - set_carrier_offset_hz(${carrier_offset_hz})

documentation: |-
    A fading channel with fractional delays, carrier offsets, clock error and Gaussian noise. One input a transmitter, one output a receive antenna; each link has unit mean power. Speed, Doppler, C/N and the carrier offsets can change while it runs.

    Custom profile: one value a path. K Factors and Shifts may be empty, for Rayleigh paths. A K factor of float('inf') makes a pure shift; a shift is a fraction of the maximum Doppler, from -1 to 1.

    Delay Spread: stretches the profile to this root mean square; 0 keeps its own.

    C/N: the power of all transmitters together over the noise in the occupied band; float('inf') for no noise. The emulator takes each input's Signal Power on trust. Occupied Fraction is the share of the sample rate that the signal fills: 6817 / 8192 for DVB-T, 1 for the SNR of a sample.

    Correlation: a number r for r^|i - j| between antennas i and j, or a whole matrix.

    Carrier Offset: one value, or one a transmitter. Clock Error is positive if the receiver's clock runs fast.

    Rough Air: one interferer at each listed offset, such as [1.2e6, -2e6]; a width of 0 makes it a tone. It is on for the last Duty of each Period. Impulses are bursts of gated noise; 0 a second is none. Their levels are over the signal's power. Phase noise is flat to its corner; a corner of 0 is none.

    True Channel Every: above 0, the gains output gives the path gains at every such sample, as vectors of (receivers, transmitters, paths).

    The first input's tags pass to every antenna.

file_format: 1
