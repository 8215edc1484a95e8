id: stbc_error_counter
label: STBC Error Counter
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: print_totals
    label: Print Totals
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: bit_inputs
    label: Compare
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Packets', 'Bits']

inputs:
-   label: bits
    domain: stream
    dtype: byte
    multiplicity: 2
    hide: ${ not bit_inputs }
-   domain: message
    id: reports
    hide: ${ bit_inputs }
-   domain: message
    id: sent
    hide: ${ bit_inputs }

outputs:
-   domain: message
    id: counts
    optional: true

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.error_counter(${print_totals}, bit_inputs=${bit_inputs})

documentation: |-
    Compares a transmitter's "sent" port with a receiver's "reports" port. Packets of other senders are left out. Wi-Fi frames can be counted only behind a channel model with no clock offset.

    "counts" carries the totals after each packet: packets, packet_errors, lost, bits and bit_errors. Lost packets count as packet errors, but add no bits.
    Compare: Bits takes an Encoder's input and its Decoder's output, and counts each block of the code as a packet.
    Print Totals: writes them to the console when the flowgraph stops.

file_format: 1
