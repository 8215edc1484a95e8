id: stbc_encoder
label: STBC Encoder
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: string
    default: 'golden:qam4'
    options: ['golden:qam4', 'golden:qam16', 'golden:qam64', 'golden:bpsk', 'alamouti:qam4', 'alamouti:qam16', 'vblast:qam4', 'gcrs_4_2:qam4', 'gcrs_6_3:qam4', 'a4:qam4', 'a4:qam16', 'a4_sph:qam4', 'sr:qam4', 'silver:qam4', 'silver:psk8', 'alamouti:psk8', 'golden:hex8', 'gtcm_6_16:qam16', 'g4:qam16', 'ostbc34_3:qam4', 'jafarkhani:qam4', 'dsttd:qam4', 'djabba:qam4', 'mimo3d:qam4', 'perfect3_hex:qam4', 'perfect4:qam4']
-   id: n_tx
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4, 6, 8]
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: part
-   id: check
    label: Settings
    dtype: ${ 'stbc_blocks' in globals() and stbc_blocks.grc.encoder(scheme, n_tx) or 'raw' }
    hide: all

inputs:
-   label: bits
    domain: stream
    dtype: byte

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.encoder(${scheme}, ${n_tx}, length_tag=${length_tag})

documentation: |-
    Maps unpacked bits to one symbol stream per antenna, with a total mean power of 1.

    Scheme: CODE[:ALPHABET]. Pick one, or type any name that `stbc code` lists, or the path of a basis file.
    Antennas: must be the scheme's number.
    Length Tag: the key of tags that count bits, and are rescaled to count samples. Every tag goes to the first sample of its bit's block.

file_format: 1
