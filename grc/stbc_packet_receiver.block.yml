id: stbc_packet_receiver
label: STBC Packet Receiver
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4, 6]
-   id: detector
    label: Detector
    dtype: string
    default: auto
    options: ['auto', 'ml', 'ep', 'mmse+ar+dfe', 'mmse+ar+zf', 'mmse+lll+dfe', 'mmse+kbest', 'mmse+dfe', 'mmse+zf', 'sphere', 'stack', 'hard']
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
-   id: threads
    label: Threads
    dtype: int
    default: 1
    hide: part
-   id: live_rate
    label: Live Rate
    dtype: real
    default: 0
    hide: part
-   id: stream_output
    label: Stream Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
    dtype: ${ 'stbc_blocks' in globals() and stbc_blocks.grc.receiver(detector) or 'raw' }
    hide: all

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   label: bytes
    domain: stream
    dtype: byte
    hide: ${ not stream_output }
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
- ${ 1 <= n_rx <= 16 }
- ${ threads >= 1 }
- ${ 1 <= iterations <= 64 }
- ${ live_rate >= 0 }
- ${ fft_size in (64, 128, 256, 512, 1024) }
- ${ 8 <= prefix <= fft_size // 4 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.packet_receiver(
            ${n_rx}, ${detector}, ${codes}, fft_size=${fft_size}, prefix=${prefix},
            threads=${threads}, iterations=${iterations}, live_rate=${live_rate},
            stream_output=${stream_output}, length_tag=${length_tag},
            soapy_source=${'self.' + str(soapy_source) if str(soapy_source) else None})
    # Keywords are quoted, or GRC would rewrite any that shares a variable's name.
    callbacks:
    - 'stbc_blocks.grc.configure(self.${id}, **{"detector": ${detector}})'

documentation: |-
    Finds bursts and decodes them. It follows each packet's scheme and number of antennas.

    Detector: auto tries cheap detectors first and better ones while the CRC fails, and without an outer code it is ml. Or pick one, or type stages such as mmse+kbest,k=32. Where it does not fit a packet's scheme, ml stands in. Your own is FILE.py:Name.
    Iterations: the most passes of detector and outer code over a packet.
    Own Codes: a list of the bases, points and outer codes that are not built in, such as ["my.npy", "golden:points.csv", "mine.py:MyCode"].
    Threads: how many decode packets, which keep their order.
    Live Rate: the sample rate of a radio that cannot wait, so that the receiver tries less when it falls behind. Leave it at 0 for files, and for a USRP Source, whose tags give it.
    Stream Output: the good packets as length-tagged bytes too.
    Soapy Source ID: the ID of the Soapy Source that "command" goes to, whose frequency is read.

    "pdus" carries the packets whose CRC holds. "reports" carries a dictionary for every packet detected: status, scheme, sequence, SNR, carrier offset, level, clipping, channel and the decoded bytes. "constellation" carries equalised symbols for a QT GUI Constellation Sink of type Complex Message.

    "command" goes to a USRP Source's "command" or a Soapy Source's "cmd". It moves the radio onto a sender whose crystal is off.

    If the source tags its samples with rx_time, each PDU and report has that of its preamble's first sample. An overflow costs only the packet in progress.

file_format: 1
