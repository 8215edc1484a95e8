id: stbc_gap_filler
label: STBC Gap Filler
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: n_ports
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: lead
    label: Lead (s)
    dtype: real
    default: 0.05
-   id: gap
    label: Gap (s)
    dtype: real
    default: 0
    hide: part
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }

asserts:
- ${ 1 <= n_ports <= 8 }
- ${ 0.02 <= lead <= 2 }
- ${ gap >= 0 }

templates:
    imports: from gnuradio.stbc import radio as stbc_radio
    make: |-
        stbc_radio.gap_filler(
            ${n_ports}, ${sample_rate}, lead=${lead}, gap=${gap}, length_tag=${length_tag})

documentation: |-
    Goes between a Packet Transmitter and a Soapy Sink, which cannot time bursts. It fills all the time between them with zeros, as fast as the radio takes them, so that each one leaves whole. A tx_time is ignored, and that is logged.

    Connect all of the sink's inputs straight to this block, and give the sink no length tag.
    Lead: the samples that wait for the sink. The driver's buffer adds to the delay; STBC Soapy Defaults sizes it. On a LimeSDR it must hold well over the lead.
    Gap: the least time between bursts.

    It also makes the simulated radio, "driver=stbc_sim", known to SoapySDR.

file_format: 1
