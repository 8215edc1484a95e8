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

inputs:
-   domain: message
    id: reports
-   domain: message
    id: sent

outputs:
-   domain: message
    id: counts
    optional: true

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.error_counter(${print_totals})

documentation: |-
    Compares a Packet Transmitter's "sent" port with a Packet Receiver's "reports" port. Packets of other senders are left out.

    "counts" carries the totals after each packet: packets, packet_errors, lost, bits and bit_errors. Lost packets count as packet errors, but add no bits.
    Print Totals: writes them to the console when the flowgraph stops.

file_format: 1
