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
-   id: clock_source
    label: Clock Source
    dtype: string
    default: ''
    options: ['', auto, internal, external, gpsdo, mimo]
    option_labels: [Leave, Automatic, Internal, External, GPSDO, MIMO Cable]
    hide: part
-   id: time_source
    label: Time Source
    dtype: string
    default: ''
    options: ['', auto, internal, external, gpsdo, mimo]
    option_labels: [Leave, Automatic, Internal, External, GPSDO, MIMO Cable]
    hide: part

templates:
    imports: from gnuradio.stbc import radio as stbc_radio
    make: |-
        stbc_radio.check_usrp(
            self.${usrp}, ${frequency}, ${rate}, clock_source=${clock_source},
            time_source=${time_source})
        print(self.${id})

documentation: |-
    Stops the flowgraph before it starts, unless a USRP Sink or Source has all its channels, is at this frequency and rate, is locked, has its boxes in step, and fits the radio's bus. Prints what it read back, and sets a source to hand on 2 ms at a time, with a timeout of 1 s.

    USRP ID: the ID of that block.
    Clock Source, Time Source: unless both are left, all boxes are first switched to them, and their time is set at a PPS edge. Automatic is external for several boxes. An N310 or X410 needs them in its device arguments too.

    A B210 with no Clock Rate picks another when it starts, which can move its frequency. To see that, the check starts its sink once, and above 7.68 MS/s its source. Give it a Clock Rate if it has a Start Time.

    It also makes the simulated USRP, "type=stbc_sim", known to UHD.

file_format: 1
