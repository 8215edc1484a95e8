id: stbc_decoder
label: STBC Decoder
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: string
    default: 'golden:qam4'
    options: ['golden:qam4', 'golden:qam16', 'golden:qam64', 'golden:bpsk', 'alamouti:qam4', 'alamouti:qam16', 'vblast:qam4', 'gcrs_4_2:qam4', 'gcrs_6_3:qam4', 'a4:qam4', 'a4:qam16', 'a4_sph:qam4', 'sr:qam4', 'silver:qam4', 'silver:psk8', 'alamouti:psk8', 'golden:hex8', 'gtcm_6_16:qam16', 'g4:qam16', 'ostbc34_3:qam4', 'jafarkhani:qam4', 'dsttd:qam4', 'djabba:qam4', 'mimo3d:qam4', 'perfect3_hex:qam4', 'perfect4:qam4']
-   id: n_tx
    label: TX Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4, 6, 8]
-   id: n_rx
    label: RX Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4, 6]
-   id: detector
    label: Detector
    dtype: string
    default: ml
    options: ['ml', 'mmse+ar+dfe', 'mmse+ar+zf', 'mmse+lll+dfe', 'mmse+kbest', 'mmse+dfe', 'mmse+zf', 'sphere', 'stack', 'hard']
-   id: noise_var
    label: Noise Variance
    dtype: raw
    default: None
-   id: channel
    label: Fixed Channel
    dtype: raw
    default: None
-   id: output
    label: Output
    dtype: enum
    default: bits
    options: ['bits', 'llr', 'fec_float', 'fec_byte']
    option_labels: ['Bits', 'LLRs', 'For FEC Extended Decoder', 'For FEC Decoder']
    option_attributes: {dtype: [byte, float, float, byte]}
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: part
-   id: check
    label: Settings
    dtype: ${ 'stbc_blocks' in globals() and stbc_blocks.grc.decoder(scheme, n_tx, n_rx, detector, output) or 'raw' }
    hide: all

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   label: h
    domain: stream
    dtype: complex
    vlen: ${ n_rx * n_tx }
    hide: ${ channel is not None }

outputs:
-   label: out
    domain: stream
    dtype: ${ output.dtype }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 16 }
- ${ noise_var is None or noise_var > 0 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.decoder(
            ${scheme}, ${n_rx}, ${detector}, ${noise_var}, ${channel}, "${output}", n_tx=${n_tx},
            length_tag=${length_tag})
    # Keywords are quoted, or GRC would rewrite any that shares a variable's name.
    callbacks:
    - 'stbc_blocks.grc.configure(self.${id}, **{"detector": ${detector}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"noise_var": ${noise_var}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"channel": ${channel}})'

documentation: |-
    Decodes symbol streams that are aligned with an STBC Encoder's, on a known channel.

    Scheme: CODE[:ALPHABET]. Pick one, or type any name that `stbc code` lists, or the path of a basis file.
    TX Antennas: must be the scheme's number.
    Detector: pick one, type stages such as mmse+kbest,k=32, or name your own as FILE.py:Name. lll stands in for ar where the channel changes within a codeword.
    Noise Variance: None takes that of the MIMO Channel Model before this block. Without one, give 1 / SNR, on a channel of unit gain.
    Fixed Channel: a matrix, RX by TX. With None, the "h" input takes the matrix at each sample, row by row, and each slot is decoded with its own.
    Output: a positive LLR means 1. The last two forms are scaled for gr-fec's decoders.
    Length Tag: the key of tags that count samples, and are rescaled to count bits. Every tag goes to the first bit of its sample's block.

file_format: 1
