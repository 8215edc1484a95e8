id: stbc_check_usrp
label: STBC USRP Check
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: usrp
    label: USRP ID
    dtype: name
    default: ''
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 0
-   id: rate
    label: Sample Rate
    dtype: real
    default: samp_rate

templates:
    imports: from gnuradio.stbc import radio as stbc_radio
    make: |-
        stbc_radio.check_usrp(self.${usrp}, ${frequency}, ${rate})
        print(self.${id})

documentation: |-
    Stops the flowgraph before it starts, unless a USRP Sink or Source has all its channels, is at this frequency and rate, is locked, and has its boxes in step. Prints what it read back.

    USRP ID: the ID of that block.

    It also makes the simulated USRP, "type=stbc_sim", known to UHD.

file_format: 1
