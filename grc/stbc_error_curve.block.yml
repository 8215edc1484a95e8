id: stbc_error_curve
label: STBC Error Curve
category: '[Space-Time Codes]'
flags: [python, need_qt_gui]

parameters:
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: counts

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.error_curve()
        self._${id}_win = self.${id}.widget()
        ${gui_hint() % ("self._%s_win" % id)}
        stbc_blocks.grc.enlarge(self)

documentation: |-
    Plots error rates against SNR as a channel model's SNR is changed, and lists the numbers at the present SNR.

    Connect the "counts" of one Error Counter for each link. A link has one transmitter or encoder, and one MIMO Channel Model.

    The settings are read from the link's blocks. A change of the SNR moves to another point, and any other change to another curve. Going back adds to the old counts. What is under way during a change is not counted.

file_format: 1
