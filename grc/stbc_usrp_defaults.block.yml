id: stbc_usrp_defaults
label: STBC USRP Defaults
category: '[Space-Time Codes]'
flags: [show_id, python]

parameters:
-   id: address
    label: Device Address
    dtype: string
    default: type=stbc_sim
-   id: tx_gain
    label: TX Gain (dB)
    dtype: raw
    default: '""'
-   id: rx_gain
    label: RX Gain (dB)
    dtype: raw
    default: '""'
-   id: clock_source
    label: Clock Source
    dtype: string
    default: auto
    hide: part
-   id: time_source
    label: Time Source
    dtype: string
    default: auto
    hide: part

# What GRC sees while it edits. It must not open a radio then.
value: '${ dict(address=address, tx_gain=0.0, rx_gain=0.0) }'

templates:
    imports: from gnuradio.stbc.radio.grc import usrp_defaults as stbc_usrp_defaults
    var_make: |-
        self.${id} = ${id} = stbc_usrp_defaults(
            ${address}, ${clock_source}, ${time_source}, tx_gain=${tx_gain}, rx_gain=${rx_gain})

documentation: |-
    Opens a USRP when the flowgraph starts, and gives the stock USRP Sink and Source what suits it. With the ID usrp, their Device Address is usrp["address"], and their gains are usrp["tx_gain"] and usrp["rx_gain"].

    TX Gain, RX Gain: "" for the radio's starting gain, which suits 40 dB of attenuation.
    Clock Source, Time Source: added to the address, unless they are auto.

    A USRP on USB gets buffers that outlast a busy host. The simulated USRP, "type=stbc_sim", hears the other flowgraphs that were started in the same folder, through the file "air".

file_format: 1
