id: stbc_packet_transceiver
label: STBC Packet Transceiver
category: '[Space-Time Codes]'
flags: [python, throttle]

parameters:
-   id: n_tx
    label: TX Antennas
    dtype: int
    default: 2
    options: [1, 2, 4]
-   id: n_rx
    label: RX Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4]
-   id: scheme
    label: Scheme
    dtype: string
    default: auto
    options: [auto, 'golden:qam4', 'golden:qam16', 'golden:qam64', 'alamouti:qam4', 'alamouti:qam16', 'a4:qam4', 'a4:qam16']
-   id: fec
    label: Outer Code
    dtype: string
    default: none
    options: ['none', '1/2', '3/4', 'ldpc:1/2', 'ldpc:2/3', 'ldpc:3/4', 'ldpc:5/6']
    hide: ${ 'part' if scheme == 'auto' else 'none' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: link
    label: Link Name
    dtype: string
    default: ''
-   id: open
    label: Encryption
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['On', 'Off (open link)']
-   id: key
    label: Key File
    dtype: file_open
    default: ''
-   id: timeout
    label: Timeout (s)
    dtype: real
    default: 10
    hide: part
-   id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: 2**28
    hide: part
-   id: midamble
    label: Midamble
    dtype: raw
    default: None
    options: [None, 0, 32, 16, 8]
    option_labels: [Auto, None, Every 32 symbols, Every 16 symbols, Every 8 symbols]
    hide: ${ 'none' if midamble else 'part' }
-   id: taper
    label: Symbol Taper
    dtype: int
    default: 0
    hide: part
-   id: fft_size
    label: FFT Size
    dtype: int
    default: 64
    options: [64, 128, 256, 512, 1024]
    hide: part
-   id: prefix
    label: Cyclic Prefix
    dtype: int
    default: 16
    hide: part
-   id: detector
    label: Detector
    dtype: string
    default: auto
    options: ['auto', 'ml', 'ep', 'mmse+ar+dfe', 'mmse+ar+zf', 'mmse+lll+dfe', 'mmse+kbest', 'mmse+dfe', 'mmse+zf', 'sphere', 'stack', 'hard']
    hide: part
-   id: iterations
    label: Iterations
    dtype: int
    default: 4
    hide: part
-   id: codes
    label: Own Codes
    dtype: raw
    default: '[]'
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: 1
    hide: part
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: part
-   id: soapy_source
    label: Soapy Source ID
    dtype: name
    default: ''
    hide: part
-   id: check
    label: Settings
    dtype: ${ 'stbc_blocks' in globals() and stbc_blocks.grc.transceiver(n_tx, scheme, fec, detector) or 'raw' }
    hide: all

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   domain: message
    id: pdus
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: constellation
    optional: true
-   domain: message
    id: reports
    optional: true
-   domain: message
    id: command
    optional: true

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 16 }
- ${ timeout >= 3 }
- ${ min(queue_bytes, threads, iterations) >= 1 }
- ${ fft_size in (64, 128, 256, 512, 1024) }
- ${ 8 <= prefix <= fft_size // 4 }
- ${ 0 <= taper <= prefix // 2 }
- ${ midamble in (None, 0, 8, 16, 32) }
- ${ not (open and key) }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.packet_transceiver(
            ${n_tx}, ${n_rx}, ${scheme}, ${fec}, sample_rate=${sample_rate}, link=${link},
            key=${key}, open=${open},
            timeout=${timeout}, queue_bytes=${queue_bytes}, length_tag=${length_tag},
            detector=${detector}, codes=${codes}, iterations=${iterations}, threads=${threads},
            fft_size=${fft_size}, prefix=${prefix}, midamble=${midamble}, taper=${taper},
            soapy_source=${'self.' + str(soapy_source) if str(soapy_source) else None})

documentation: |-
    One end of a two-way link. Each PDU of 1 to 16,339 bytes reaches the other end once, and in order. Send on one frequency and receive on another, and swap them at the other end.

    Scheme: auto chooses the code, the alphabet and the outer code from the channel that the other end reports. Or give a scheme and an Outer Code, as for a Packet Transmitter.
    Link Name: only ends that have the same one pair up.
    Encryption: also keeps out whoever lacks the key. Off, as amateur bands require, anyone in range can read the PDUs and send their own. Both ends must agree.
    Key File: the same key at both ends. If empty, it is ~/.config/stbc/link.key, or under $XDG_CONFIG_HOME. That is made at first use; copy it to the other machine. Leave this empty for an open link.
    Midamble: Auto lets the scheme auto add them where the channel moves.
    Timeout: after so long in silence, or without progress, the block logs that, counts the unconfirmed packets as lost, and calls anew.
    Queue: bytes of PDUs that may wait. Any more are dropped, counted and logged. Keep it small for TCP, whose delay it sets.

    The other settings and ports are those of the Packet Transmitter and the Packet Receiver. A PDU's tx_time is ignored, and only "reports" have an rx_time.

file_format: 1
