id: stbc_soapy_defaults
label: STBC Soapy Defaults
category: '[Space-Time Codes]'
flags: [show_id, python]

parameters:
-   id: side
    label: For a
    dtype: enum
    options: ['"tx"', '"rx"']
    option_labels: [Sink, Source]
-   id: driver
    label: Driver
    dtype: string
    default: stbc_sim
-   id: arguments
    label: Device Arguments
    dtype: string
    default: ''
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: freq
-   id: gain
    label: Gain (dB)
    dtype: raw
    default: '""'
-   id: antenna
    label: Antenna
    dtype: string
    default: ''

# What GRC sees while it edits. It must not open a radio then.
value: '${ dict(arguments="", stream_args="", bandwidth=0.0, antenna="", gain=0.0, gains=(0.0, 1.0)) }'

templates:
    imports: from gnuradio.stbc.radio.soapy_defaults import soapy_defaults as stbc_soapy_defaults
    var_make: |-
        self.${id} = ${id} = stbc_soapy_defaults(
            ${side}, ${driver}, ${arguments}, ${sample_rate}, ${frequency}, ${gain}, ${antenna})

documentation: |-
    Opens a Soapy radio when the flowgraph starts, and gives the stock Soapy Custom Sink or Source what suits it. With the ID defaults, that is defaults["arguments"], defaults["stream_args"], defaults["bandwidth"], defaults["antenna"] and defaults["gain"]. defaults["gains"] has the lowest and the highest gain.

    Gain: "" for the radio's starting gain, which suits 40 dB of attenuation.
    Antenna: empty for the port that serves the frequency.

    The simulated radio, "stbc_sim", hears the other flowgraphs that were started in the same folder, through the file "air".

file_format: 1
