id: stbc_packet_transmitter
label: STBC Packet Transmitter
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: n_ports
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4, 6, 8]
-   id: scheme
    label: Scheme
    dtype: string
    default: 'golden:qam4'
    options: ['golden:qam4', 'golden:qam16', 'golden:qam64', 'golden:bpsk', 'alamouti:qam4', 'alamouti:qam16', 'vblast:qam4', 'gcrs_4_2:qam4', 'gcrs_6_3:qam4', 'a4:qam4', 'a4:qam16', 'a4_sph:qam4', 'sr:qam4', 'silver:qam4', 'silver:psk8', 'alamouti:psk8', 'golden:hex8', 'gtcm_6_16:qam16', 'g4:qam16', 'ostbc34_3:qam4', 'jafarkhani:qam4', 'dsttd:qam4', 'djabba:qam4', 'mimo3d:qam4', 'perfect3_hex:qam4', 'perfect4:qam4']
-   id: fec
    label: Outer Code
    dtype: string
    default: none
    options: ['none', '1/2', '3/4', 'ldpc:1/2', 'ldpc:2/3', 'ldpc:3/4', 'ldpc:5/6']
-   id: midamble
    label: Midamble
    dtype: raw
    default: None
    options: [None, 0, 32, 16, 8]
    option_labels: [Auto, None, Every 32 symbols, Every 16 symbols, Every 8 symbols]
    hide: ${ 'none' if midamble else 'part' }
-   id: air_format
    label: Air Format
    dtype: enum
    default: '2'
    options: ['2', '1']
    hide: part
-   id: taper
    label: Symbol Taper
    dtype: int
    default: 0
    hide: part
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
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
-   id: padding
    label: Padding (s)
    dtype: real
    default: 100e-6
    hide: part
-   id: stream_input
    label: Stream Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
    dtype: ${ 'stbc_blocks' in globals() and stbc_blocks.grc.transmitter(n_ports, scheme, fec, air_format, midamble or 0) or 'raw' }
    hide: all

inputs:
-   label: bytes
    domain: stream
    dtype: byte
    hide: ${ not stream_input }
-   domain: message
    id: pdus
    optional: ${ stream_input }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }
-   domain: message
    id: sent
    optional: true

asserts:
- ${ 1 <= n_ports <= 8 }
- ${ fft_size in (64, 128, 256, 512, 1024) }
- ${ 8 <= prefix <= fft_size // 4 }
- ${ 0 <= taper <= prefix // 2 }
- ${ midamble in (None, 0, 8, 16, 32) }
- ${ padding >= 0 }
- ${ queue_size >= 0 }
- ${ queue_bytes >= 1 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.packet_transmitter(
            ${n_ports}, ${scheme}, ${fec}, fft_size=${fft_size}, prefix=${prefix},
            sample_rate=${sample_rate}, padding=${padding}, queue_size=${queue_size},
            length_tag=${length_tag}, air_format=${air_format}, midamble=${midamble}, taper=${taper},
            queue_bytes=${queue_bytes}, stream_input=${stream_input})
    # Keywords are quoted, or GRC would rewrite any that shares a variable's name.
    callbacks:
    - 'stbc_blocks.grc.configure(self.${id}, **{"scheme": ${scheme}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"fec": ${fec}})'

documentation: |-
    Turns each PDU of 1 to 16,384 bytes into one MIMO-OFDM burst, with a length tag on every port. In front of a burst scheduler, packets that wait share a burst.

    Scheme: CODE[:ALPHABET]. Pick one, or type any name that `stbc code` lists, or the path of a basis file. A scheme with fewer antennas than ports sends zeros on the rest.
    Outer Code: the rate of a K=7 convolutional code or of an 802.11n LDPC code, interleaved across subcarriers. Your own is FILE.py:Name, which the receiver needs in its Own Codes.
    Midamble: repeats the training within the payload, for a channel that moves. Auto is none, but every 32 symbols for two radios.
    Air Format: 1 has no LDPC codes or midambles, and does not spread gcrs blocks over the subcarriers.
    Symbol Taper: samples over which each symbol fades into the next. 4 narrows the spectrum at no cost.
    Sample Rate: sets the padding's samples, and the size of the buffers.
    Padding: zeros at each end of a burst, while a radio settles.
    Stream Input: takes length-tagged bytes, and holds their source back, so that nothing is dropped.
    Queue: how many bytes, and how many PDUs, may wait; 0 PDUs is any number. Any more are dropped, counted and logged.

    A PDU's metadata may name its own "scheme" and a built-in "fec". Its "tx_time", or that tag on the stream input, times the burst. The "sent" port feeds an Error Counter.

file_format: 1
