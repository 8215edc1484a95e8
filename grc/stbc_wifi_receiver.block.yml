id: stbc_wifi_receiver
label: STBC Wi-Fi Receiver
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2, 3, 4]
-   id: detector
    label: Detector
    dtype: string
    default: auto
    options: ['auto', 'ml', 'ep', 'mmse+kbest', 'mmse+zf']
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 0
    hide: ${ 'none' if frequency else 'part' }
-   id: pcap_output
    label: Pcap Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: 1
    hide: part
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
-   label: pcap
    domain: stream
    dtype: byte
    hide: ${ not pcap_output }
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: constellation
    optional: true
-   domain: message
    id: reports
    optional: true

asserts:
- ${ 1 <= n_rx <= 16 }
- ${ threads >= 1 }
- ${ frequency >= 0 }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.wifi_receiver(
            ${n_rx}, ${detector}, frequency=${frequency}, pcap_output=${pcap_output},
            threads=${threads}, live=${live})
    # Keywords are quoted, or GRC would rewrite any that shares a variable's name.
    callbacks:
    - 'stbc_blocks.grc.configure(self.${id}, **{"detector": ${detector}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"frequency": ${frequency}})'

documentation: |-
    Finds 802.11a/g/n frames in samples at 20 MS/s and decodes them: MCS 0 to 15, with STBC and LDPC. Two streams need two antennas.

    Detector: auto tries cheap detectors first and better ones while the FCS fails. Your own is FILE.py:Name.
    Frequency: the carrier, for the metadata and the pcap; 0 if it is not known.
    Pcap Output: the bytes of a file for Wireshark, for a File Sink. It names each frame's MCS and options, where gr-foo's Wireshark Connector shows every 802.11n frame as 6 Mbit/s.
    Threads: how many decode frames, which keep their order.
    Live: the radio cannot wait, so the receiver tries less when it falls behind. A USRP Source's tags say so themselves.

    "pdus" carries each MAC frame whose FCS holds, without it, as gr-ieee802-11's WiFi MAC and Parse MAC and the Wireshark Connector take it. "reports" carries a dictionary for every frame, good or bad, for a Link Monitor or a Status Panel. "constellation" carries equalised symbols for a QT GUI Constellation Sink of type Complex Message.

    If the source tags its samples with rx_time, each PDU and report has that of its frame's first sample. An overflow costs only the frame in progress.

file_format: 1
