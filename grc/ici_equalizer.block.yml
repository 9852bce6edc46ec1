id: ici_equalizer
label: ICI Equalizer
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
- id: channel_order
  label: Channel Order
  dtype: int
  default: '2'
  hide: part
- id: method
  label: Method
  dtype: raw
  default: '"auto"'
  options: ['"auto"', '"one-tap"', '"taylor"', '"newton"', '"dfe"',
    '"cg"', '"banded"', '"windowed"', '"pse"', '"simplified-mmse"', '"exact"', '"local-lmmse"',
    '"flat"', '"time-frequency"']
  option_labels: [Automatic, One tap, Taylor, Newton, Decision feedback, Conjugate gradient,
    Banded, Windowed, Power series, Simplified MMSE, Exact, Local LMMSE (one stream),
    Flat (one stream), Time-frequency (one stream)]
- id: settings
  label: Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if settings else 'part' }
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ pattern.fft_size }
  multiplicity: ${ antennas }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ (channel_order + 1) * antennas * pattern.streams * pattern.fft_size }

outputs:
- label: cells
  domain: stream
  dtype: complex
  vlen: ${ pattern.fft_size }
  multiplicity: ${ pattern.streams }
  optional: true
- label: var
  domain: stream
  dtype: float
  vlen: ${ pattern.fft_size }
  multiplicity: ${ pattern.streams }
  optional: true

asserts:
- ${ 1 <= antennas <= 16 }
- ${ 0 <= channel_order <= 4 }
- ${ isinstance(settings, dict) }
- ${ noise_var >= 0 }

templates:
  imports: from gnuradio import ici
  make: |-
    ici.equalizer(
        pattern=${pattern},
        antennas=${antennas},
        channel_order=${channel_order},
        method=${method},
        options=${settings},
        noise_var=${noise_var})
  callbacks:
  - set_method(${method}, ${settings})
  - set_noise_var(${noise_var})

documentation: |-
  Equalizes each symbol with any of the library's methods, which can be changed while running.

  Method: choose one, or type a variable, your own callable of (received, channel, noise_var), or "module:function".
  Options: a dict, such as {"order": 2, "criterion": "zf"}.
      one-tap, exact: criterion ("mmse" or "zf")
      taylor: criterion, order
      newton: criterion, steps, half_width
      banded: criterion, half_width
      dfe: constellation, passes
      cg: iterations
      windowed: half_width; it uses the Adaptive Window's window if there is one
  Channel Order: the estimator's Order.
  Noise Variance: of a bin; used until a noise_var tag on the channel gives it.

  cells, var: each stream's cells at unit gain, and their noise variances. An erased cell is 0, with an infinite variance.

file_format: 1
