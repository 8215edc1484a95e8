id: stbc_link_monitor
label: STBC Link Monitor
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: n_rx
    label: RX Antennas
    dtype: int
    default: 2
    options: [0, 1, 2, 3, 4]
-   id: n_tx
    label: TX Antennas
    dtype: int
    default: 2
    options: [0, 1, 2, 4]
-   id: bit_errors
    label: Bit Errors
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: memory
    label: Memory (packets)
    dtype: int
    default: 200
    hide: part

inputs:
-   domain: message
    id: reports
-   domain: message
    id: counts
    hide: ${ not bit_errors }
    optional: true

outputs:
-   label: rate
    domain: stream
    dtype: float
    vlen: 100
    multiplicity: ${ 2 if bit_errors else 1 }
-   label: path
    domain: stream
    dtype: float
    vlen: 48
    multiplicity: ${ max(1, n_rx * n_tx) }
    hide: ${ n_rx * n_tx == 0 }

asserts:
- ${ 0 <= n_rx <= 16 }
- ${ 0 <= n_tx <= 8 }
- ${ memory >= 1 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.link_monitor(${n_rx}, ${n_tx}, bit_errors=${bit_errors}, memory=${memory})

documentation: |-
    Turns a Packet Receiver's "reports" into vectors for QT GUI Vector Sinks, ten a second.

    "rate": the last 100 values of log10 of the packet error rate, and then of the bit error rate. A failed header or a sender's skipped sequence number counts as a packet error. No errors show as -6, and a silent link as -120, which leaves a gap in a plot.
    "path": each path's gain in dB at 48 points across the band, one receive antenna after the other. With 0 antennas there are none.
    Bit Errors: needs an Error Counter on "counts".
    Memory: about how many packets a rate is averaged over.

file_format: 1
