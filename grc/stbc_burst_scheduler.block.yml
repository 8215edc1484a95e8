id: stbc_burst_scheduler
label: STBC Burst Scheduler
category: '[Space-Time Codes]'
flags: [python]

parameters:
-   id: usrp
    label: USRP Sink ID
    dtype: name
    default: ''
-   id: n_ports
    label: Antennas
    dtype: int
    default: 2
    options: [1, 2, 4]
-   id: lead
    label: Lead (s)
    dtype: raw
    default: None
-   id: gap
    label: Gap (s)
    dtype: real
    default: 0
    hide: part
-   id: warm_up
    label: Warm-up (s)
    dtype: real
    default: 0.3
    hide: part
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }
-   domain: message
    id: async_msgs
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_ports }

asserts:
- ${ 1 <= n_ports <= 8 }
- ${ lead is None or 0 < lead <= 2 }
- ${ min(gap, warm_up) >= 0 }

templates:
    imports: from gnuradio.stbc import radio as stbc_radio
    make: |-
        stbc_radio.burst_scheduler(
            self.${usrp}, ${n_ports}, lead=${lead}, gap=${gap}, warm_up=${warm_up},
            length_tag=${length_tag})

documentation: |-
    Goes between a Packet Transmitter and a USRP Sink, and gives each burst a time, so that all antennas start together. Set the sink's TSB tag name to the Length Tag.

    A burst that has a tx_time of its own keeps it. It is dropped, and counted as late, if that time has passed or the burst would touch the one before.

    USRP Sink ID: the ID of that sink, whose clock is read.
    Lead: how far ahead a burst is timed. None is 0.05 s, or 0.005 s behind a Packet Transceiver. With the sink's "async_msgs" connected, late bursts double it for a while, and they and underflows are logged.
    Gap: the least time between bursts. It is never less than 100 microseconds, because a USRP finds a burst late that touches the last one. With 0, a Packet Transmitter joins the packets that wait into one burst.
    Warm-up: before the first burst. Give 2.5 s for a B210 that is synchronised to a PPS.

file_format: 1
