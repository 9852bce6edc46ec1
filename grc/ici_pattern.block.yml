id: ici_pattern
label: OFDM Pattern
category: '[ICI]/Stages'
flags: [show_id, python]

parameters:
- id: kind
  label: Described As
  dtype: enum
  default: link
  options: [link, carriers, arrays]
  option_labels: [The OFDM link, Carrier lists, Arrays]
- id: fft_size
  label: FFT Size
  dtype: int
  default: '512'
  hide: ${ 'all' if kind == 'arrays' else 'none' }
- id: prefix_samples
  label: Prefix (samples)
  dtype: int
  default: '64'
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: ${ 'part' if kind == 'link' else 'all' }
- id: active_carriers
  label: Active Carriers
  dtype: int
  default: '0'
  hide: ${ 'part' if kind == 'link' else 'all' }
- id: pilot_spacing
  label: Pilot Spacing
  dtype: int
  default: '0'
  hide: ${ 'part' if kind == 'link' else 'all' }
- id: symbols
  label: Symbols a Frame
  dtype: int
  default: '16'
  hide: ${ 'part' if kind == 'link' else 'all' }
- id: occupied_carriers
  label: Occupied Carriers
  dtype: raw
  default: ()
  hide: ${ 'none' if kind == 'carriers' else 'all' }
- id: pilot_carriers
  label: Pilot Carriers
  dtype: raw
  default: ()
  hide: ${ 'none' if kind == 'carriers' else 'all' }
- id: pilot_symbols
  label: Pilot Symbols
  dtype: raw
  default: ()
  hide: ${ 'none' if kind == 'carriers' else 'all' }
- id: pilots
  label: Pilots
  dtype: raw
  default: ()
  hide: ${ 'none' if kind == 'arrays' else 'all' }
- id: data
  label: Data Cells
  dtype: raw
  default: ()
  hide: ${ 'none' if kind == 'arrays' else 'all' }

value: >-
  ${ Pattern(prefix_samples, pilots, data) if kind == 'arrays'
  else Pattern.of_carriers(fft_size, prefix_samples, occupied_carriers, pilot_carriers,
  pilot_symbols) if kind == 'carriers'
  else Pattern.of_link(OfdmGrid(fft_size, prefix_samples, streams, symbols=symbols,
  active_carriers=active_carriers or None, pilot_spacing=pilot_spacing or None)) }

asserts:
- ${ prefix_samples > 0 }

templates:
  imports: |-
    from gnuradio.ici.waveforms.ofdm import OfdmGrid
    from gnuradio.ici.waveforms.pattern import Pattern
  var_make: |-
    % if kind == 'arrays':
    self.${id} = ${id} = Pattern(${prefix_samples}, ${pilots}, ${data})
    % elif kind == 'carriers':
    self.${id} = ${id} = Pattern.of_carriers(${fft_size}, ${prefix_samples}, ${occupied_carriers}, ${pilot_carriers}, ${pilot_symbols})
    % else:
    self.${id} = ${id} = Pattern.of_link(OfdmGrid(${fft_size}, ${prefix_samples}, ${streams}, symbols=${symbols}, active_carriers=${active_carriers} or None, pilot_spacing=${pilot_spacing} or None))
    % endif

documentation: |-
  Describes a CP-OFDM waveform once, for all the stage blocks. They expect its ID to be "pattern".

  The OFDM link: the frames of the OFDM Link Transmitter with these parameters, fed with bytes.
  Carrier lists: one stream, as for GNU Radio's OFDM Carrier Allocator with no sync words. Each is a list with one list a symbol, and repeats.
  Arrays: in FFT order. Pilots is shaped (period, streams, FFT size), with 0 where there is none; Data Cells is true where data is, shaped (period, FFT size) or (FFT size,).

  Data cells must have a mean power of 1 on the pilots' scale.

file_format: 1
