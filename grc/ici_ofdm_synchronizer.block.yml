id: ici_ofdm_synchronizer
label: OFDM Synchronizer
category: '[ICI]/Stages'
flags: [python]

parameters:
- id: pattern
  label: Pattern
  dtype: raw
  default: pattern
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: delay_samples
  label: Mean Delay At (samples)
  dtype: int
  default: '-1'
  hide: ${ 'part' if delay_samples < 0 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: status
  domain: message
  optional: true

asserts:
- ${ 1 <= antennas <= 16 }
- ${ delay_samples <= pattern.prefix_samples }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.ofdm_synchronizer(
        pattern=${pattern},
        antennas=${antennas},
        delay_samples=None if ${delay_samples} < 0 else ${delay_samples})
  callbacks:
  - set_delay_samples(None if ${delay_samples} < 0 else ${delay_samples})

documentation: |-
  Finds the symbols of a continuous CP-OFDM signal from their prefix and pilots, and undoes the carrier offset and a mirrored spectrum. It takes any level, and locks again after a break.

  Mean Delay At: where the channel's mean delay is put, from the start of the FFT. -1 chooses a third of the prefix, or of what one symbol's pilots resolve.

  out: every input sample. A symbol_start tag, whose value is the index in the pattern, marks a symbol when lock is gained or the timing moves.
  status: a dict of lock, carrier_offset (in carrier spacings), inverted and gaps.

file_format: 1
