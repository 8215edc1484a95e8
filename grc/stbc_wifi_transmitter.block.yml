id: stbc_wifi_transmitter
label: STBC Wi-Fi Transmitter
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: n_ports
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2]
-   id: legacy
    label: Format
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [802.11n, 802.11a/g]
-   id: mcs
    label: MCS
    dtype: int
    default: 0
    options: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
-   id: stbc
    label: STBC
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: ldpc
    label: LDPC
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: short_gi
    label: Short Guard Interval
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if short_gi else 'part' }
-   id: padding
    label: Padding (s)
    dtype: real
    default: 100e-6
    hide: part
-   id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: 2**28
    hide: part
-   id: queue_size
    label: Queue (PDUs)
    dtype: int
    default: 0
    hide: part
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: part
-   id: check
    label: Settings
    dtype: ${ 'stbc_blocks' in globals() and stbc_blocks.grc.wifi_transmitter(n_ports, mcs, stbc=stbc, ldpc=ldpc, short_gi=short_gi, legacy=legacy) or 'raw' }
    hide: all

inputs:
-   domain: message
    id: pdus

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }
-   domain: message
    id: sent
    optional: true

asserts:
- ${ 1 <= n_ports <= 2 }
- ${ padding >= 0 }
- ${ queue_size >= 0 }
- ${ queue_bytes >= 1 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.wifi_transmitter(
            ${n_ports}, ${mcs}, ${stbc}, ${ldpc}, ${short_gi}, legacy=${legacy}, padding=${padding},
            queue_size=${queue_size}, queue_bytes=${queue_bytes}, length_tag=${length_tag})
    # One call has them all, since one control may change several that fit only together.
    callbacks:
    - 'stbc_blocks.grc.configure(self.${id}, ${mcs}, ${stbc}, ${ldpc}, ${short_gi}, ${legacy})'

documentation: |-
    Turns each PDU into one 802.11a/g/n frame at 20 MS/s, with a length tag on every port. It sends at once: there is no carrier sense, acknowledgement or association.

    A PDU is a MAC frame, such as gr-ieee802-11's WiFi MAC gives on "phy out". An FCS is appended unless it ends in its right one. The metadata's "crc_included" overrules that either way. Its "tx_time" times the burst. The "sent" port feeds an Error Counter, behind a channel model.

    Antennas: STBC and two streams need 2. Other frames send zeros on the second.
    Format: in 802.11a/g, MCS 0 to 7 are 6, 9, 12, 18, 24, 36, 48 and 54 Mbit/s, and there are no options.
    MCS: 0 to 7 are BPSK 1/2; QPSK 1/2, 3/4; 16-QAM 1/2, 3/4; 64-QAM 2/3, 3/4, 5/6. 8 to 15 are the same on two streams.
    STBC: Alamouti's code, for MCS 0 to 7.
    Padding: zeros at each end of a burst, while a radio settles.
    Queue: how many bytes, and how many PDUs, may wait; 0 PDUs is any number. Any more are dropped, counted and logged.

    The format, the MCS and the options may change while running. A combination that does not exist is logged, and the last good one stays.

file_format: 1
