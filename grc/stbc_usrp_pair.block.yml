id: stbc_usrp_pair
label: STBC USRP Pair Sink
category: '[Space-Time Codes]'
flags: [show_id, python, throttle]

parameters:
-   id: first
    label: First Address
    dtype: string
    default: type=stbc_sim,model=b210,serial=A
-   id: second
    label: Second Address
    dtype: string
    default: type=stbc_sim,model=b210,serial=B
-   id: n_ports
    label: Antennas
    dtype: int
    default: 4
    options: [2, 4]
-   id: frequency
    label: Carrier (Hz)
    dtype: real
    default: 0
-   id: rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: gain
    label: TX Gain (dB)
    dtype: raw
    default: '""'
-   id: clock_source
    label: Clock Source
    dtype: string
    default: auto
-   id: time_source
    label: Time Source
    dtype: string
    default: auto
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }

outputs:
-   domain: message
    id: async_msgs
    optional: true

asserts:
- ${ 2 <= n_ports <= 8 }
- ${ rate > 0 }

templates:
    imports: from gnuradio.stbc.radio import grc as stbc_radio_grc
    make: |-
        stbc_radio_grc.usrp_pair(
            [${first}, ${second}], ${n_ports}, ${frequency}, ${rate}, ${gain}, ${clock_source},
            ${time_source})
    callbacks:
    - stbc_radio_grc.set_gains(self.${id}, ${gain})

documentation: |-
    Two USRPs, such as B210s, in place of one USRP Sink. The first sends the first half of the antennas. It needs an STBC Burst Scheduler in front, which is given this block's ID and its "async_msgs".

    TX Gain: "" for the radios' starting gain, which suits 40 dB of attenuation.
    Clock Source: external if both have one 10 MHz and one PPS. With auto, the second radio listens on its RX2 ports to beacons of the first, and nothing else is sent until it follows them.
    Time Source: auto follows the clock source.

file_format: 1
