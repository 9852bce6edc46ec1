id: ici_pattern
label: OFDM Pattern
category: '[ICI]'
flags: [show_id, python]

parameters:
- id: kind
  label: Described As
  dtype: enum
  default: link
  options: [link, carriers, arrays, lte, nr, ieee80211, dvbt]
  option_labels: [The OFDM link, Carrier lists, Arrays, LTE downlink, NR slots, 802.11a/p, DVB-T]
- id: fft_size
  label: FFT Size
  dtype: int
  default: '512'
  hide: ${ 'none' if kind in ('link', 'carriers') else 'all' }
- id: prefix_samples
  label: Prefix (samples)
  dtype: raw
  default: '64'
  hide: ${ 'none' if kind in ('link', 'carriers', 'arrays') else 'all' }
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
- id: sync_words
  label: Sync Words
  dtype: raw
  default: ()
  hide: ${ 'part' if kind == 'carriers' else 'all' }
- id: packet_symbols
  label: Symbols a Packet
  dtype: int
  default: '0'
  hide: ${ 'part' if kind == 'carriers' else 'all' }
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
- id: unknown
  label: Unknown Cells
  dtype: raw
  default: None
  hide: ${ 'part' if kind == 'arrays' else 'all' }
- id: identity
  label: Cell or Scrambling ID
  dtype: int
  default: '0'
  hide: ${ 'none' if kind in ('lte', 'nr') else 'all' }
- id: resource_blocks
  label: Resource Blocks
  dtype: int
  default: '50'
  hide: ${ 'none' if kind in ('lte', 'nr') else 'all' }
- id: cell_fft_size
  label: FFT Size (0 = usual)
  dtype: int
  default: '0'
  hide: ${ 'part' if kind in ('lte', 'nr') else 'all' }
- id: antenna_ports
  label: Antenna Ports
  dtype: int
  default: '1'
  options: ['1', '2', '4']
  hide: ${ 'part' if kind == 'lte' else 'all' }
- id: spacing_khz
  label: Spacing (kHz)
  dtype: int
  default: '30'
  options: ['15', '30', '60', '120']
  hide: ${ 'none' if kind == 'nr' else 'all' }
- id: dmrs_symbols
  label: DM-RS Symbols
  dtype: int_vector
  default: (2, 7, 11)
  hide: ${ 'none' if kind == 'nr' else 'all' }
- id: data_beside_dmrs
  label: Data Beside DM-RS
  dtype: bool
  default: 'True'
  hide: ${ 'part' if kind == 'nr' else 'all' }
- id: data_symbols
  label: Data Symbols
  dtype: int
  default: '50'
  hide: ${ 'none' if kind == 'ieee80211' else 'all' }
- id: dvbt_fft
  label: Mode
  dtype: string
  default: 8k
  options: [2k, 8k]
  hide: ${ 'none' if kind == 'dvbt' else 'all' }
- id: guard
  label: Guard
  dtype: string
  default: 1/32
  options: [1/32, 1/16, 1/8, 1/4]
  hide: ${ 'none' if kind == 'dvbt' else 'all' }

value: >-
  ${ Pattern(prefix_samples, pilots, data, unknown=unknown) if kind == 'arrays'
  else Pattern.of_carriers(fft_size, prefix_samples, occupied_carriers, pilot_carriers,
  pilot_symbols, sync_words, packet_symbols or None) if kind == 'carriers'
  else ici_grids.lte_downlink(identity, resource_blocks, cell_fft_size or None,
  antenna_ports=antenna_ports) if kind == 'lte'
  else ici_grids.nr_slots(identity, resource_blocks, cell_fft_size or None, spacing_khz=spacing_khz,
  dmrs_symbols=dmrs_symbols, data_beside_dmrs=data_beside_dmrs) if kind == 'nr'
  else ici_grids.ieee80211(data_symbols) if kind == 'ieee80211'
  else ici_grids.dvbt(dvbt_fft, guard) if kind == 'dvbt'
  else Pattern.of_link(OfdmGrid(fft_size, prefix_samples, streams, symbols=symbols,
  active_carriers=active_carriers or None, pilot_spacing=pilot_spacing or None)) }

templates:
  imports: |-
    from gnuradio.ici.waveforms import pattern as ici_grids
    from gnuradio.ici.waveforms.ofdm import OfdmGrid
    from gnuradio.ici.waveforms.pattern import Pattern
  var_make: |-
    % if kind == 'arrays':
    self.${id} = ${id} = Pattern(${prefix_samples}, ${pilots}, ${data}, unknown=${unknown})
    % elif kind == 'carriers':
    self.${id} = ${id} = Pattern.of_carriers(${fft_size}, ${prefix_samples}, ${occupied_carriers}, ${pilot_carriers}, ${pilot_symbols}, ${sync_words}, ${packet_symbols} or None)
    % elif kind == 'lte':
    self.${id} = ${id} = ici_grids.lte_downlink(${identity}, ${resource_blocks}, ${cell_fft_size} or None, antenna_ports=${antenna_ports})
    % elif kind == 'nr':
    self.${id} = ${id} = ici_grids.nr_slots(${identity}, ${resource_blocks}, ${cell_fft_size} or None, spacing_khz=${spacing_khz}, dmrs_symbols=${dmrs_symbols}, data_beside_dmrs=${data_beside_dmrs})
    % elif kind == 'ieee80211':
    self.${id} = ${id} = ici_grids.ieee80211(${data_symbols})
    % elif kind == 'dvbt':
    self.${id} = ${id} = ici_grids.dvbt(${dvbt_fft}, ${guard})
    % else:
    self.${id} = ${id} = Pattern.of_link(OfdmGrid(${fft_size}, ${prefix_samples}, ${streams}, symbols=${symbols}, active_carriers=${active_carriers} or None, pilot_spacing=${pilot_spacing} or None))
    % endif

documentation: |-
  Describes a CP-OFDM waveform once, for the Pattern Receiver and the stage blocks. They expect its ID to be "pattern".

  The OFDM link: the frames of the OFDM Link Transmitter with these parameters, fed with bytes.
  Carrier lists: one stream, as for GNU Radio's OFDM Carrier Allocator. Each is a list with one list a symbol, and repeats. With Sync Words, give Symbols a Packet: how many follow the words.
  Arrays: in FFT order. Pilots is shaped (period, streams, FFT size), with 0 where there is none; Data Cells is true where data is, shaped (period, FFT size) or (FFT size,). Unknown Cells, shaped alike, are sent but not decoded.
  With carrier lists or arrays, the prefix may be a list that repeats, such as [80, 72, 72, 72, 72, 72, 72].

  LTE downlink: an FDD frame with the CRS of port 0, at 15 kHz times the FFT size.
  NR slots: a frame of PDSCH slots with type 1 DM-RS, at the spacing times the FFT size.
  802.11a/p: one packet, to be received as bursts: four rows of preamble, SIGNAL, and the data symbols.
  DVB-T: its pilots and data cells, at 64/7 MS/s for an 8 MHz channel.

  Data cells must have a mean power of 1 on the pilots' scale.

file_format: 1
