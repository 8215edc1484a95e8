id: stbc_status_panel
label: STBC Status Panel
category: '[Space-Time Codes]'
flags: [python, need_qt_gui]

parameters:
-   id: n_rx
    label: RX Antennas
    dtype: int
    default: 2
    options: [0, 1, 2, 3, 4]
-   id: watched
    label: Block IDs
    dtype: string
    default: ''
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ max(1, n_rx) }
    hide: ${ n_rx == 0 }
-   domain: message
    id: reports
    optional: true
    hide: ${ n_rx == 0 }

asserts:
- ${ 0 <= n_rx <= 16 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.status_panel(
            ${n_rx}, lambda: [getattr(self, name, name) for name in ${watched}.replace(",", " ").split()])
        self._${id}_win = self.${id}.widget()
        ${gui_hint() % ("self._%s_win" % id)}
        stbc_blocks.grc.enlarge(self)

documentation: |-
    Shows what someone at a bench watches, as text.

    The streams are a radio's antennas, for their level and clipping even when nothing decodes. "reports" is a receiver's, for the SNR and each sender's lost packets.
    RX Antennas: 0 for a transmitter alone.
    Block IDs: of a receiver, a transceiver or a burst scheduler, with spaces between. Their overflows, late bursts and underflows are shown.

file_format: 1
