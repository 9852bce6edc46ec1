id: ici_status_display
label: Status Display
category: '[ICI]'
flags: [python, need_qt_gui]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Receiver
-   id: fields
    label: Fields
    dtype: raw
    default: "['lock', 'mode', 'cn_db', 'mer_db', 'doppler_hz', 'packets', 'flagged_packets']"
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   id: status
    domain: message

asserts:
- ${ isinstance(fields, (list, tuple)) }

templates:
    imports: from gnuradio import ici
    make: |-
        ici.status_display(${fields}, ${title})
        ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
    Shows a receiver's latest status message. Fields lists the keys to show; one that the message lacks shows a dash.

file_format: 1
