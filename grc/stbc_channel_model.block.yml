id: stbc_channel_model
label: MIMO Channel Model
category: '[Space-Time Codes]'
flags: [python]

parameters:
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
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: 20
-   id: signal_power
    label: SNR Refers To
    dtype: enum
    # GRC takes the default for a stored value that is no option, such as stbc_blocks.LINK_POWER.
    default: None
    options: [None, '1.0', given]
    option_labels: ['The source', 'Unit power', 'A given power']
-   id: given_power
    label: Signal Power
    dtype: real
    default: 1
    hide: ${ 'none' if signal_power == 'given' else 'all' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part
-   id: interferers
    label: Interferers
    dtype: raw
    default: '[]'
    hide: part
-   id: channel_output
    label: Channel Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: coherence
    label: Samples per Fade
    dtype: int
    default: 0
    category: Fading
    hide: part
-   id: fade_tag
    label: Fade Tag
    dtype: string
    default: packet_len
    category: Fading
    hide: part
-   id: doppler_hz
    label: Doppler (Hz)
    dtype: real
    default: 0
    category: Fading
    hide: part
-   id: speed_kmh
    label: Speed (km/h)
    dtype: real
    default: 0
    category: Fading
    hide: part
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: 2.4e9
    category: Fading
    hide: part
-   id: rice_k
    label: Rice K
    dtype: real
    default: 0
    category: Fading
    hide: part
-   id: tx_correlation
    label: TX Correlation
    dtype: complex
    default: 0
    category: Fading
    hide: part
-   id: rx_correlation
    label: RX Correlation
    dtype: complex
    default: 0
    category: Fading
    hide: part
-   id: profile_name
    label: Profile
    dtype: string
    default: ''
    options: ['', 'tdl-a', 'tdl-b', 'tdl-c', 'tdl-d', 'tdl-e', 'epa', 'eva', 'etu', 'tgn-a', 'tgn-b', 'tgn-c', 'tgn-d', 'tgn-e', 'tgn-f']
    category: Fading
    hide: ${ 'none' if profile_name else 'part' }
-   id: profile
    label: Tap Powers
    dtype: real_vector
    default: '[1]'
    category: Fading
    hide: part
-   id: delays_ns
    label: Delays (ns)
    dtype: raw
    default: None
    category: Fading
    hide: part
-   id: delay_spread_ns
    label: TDL Delay Spread (ns)
    dtype: raw
    default: None
    category: Fading
    hide: part
-   id: matrix
    label: Fixed Matrix
    dtype: raw
    default: None
    category: Fading
    hide: part
-   id: tx_gains
    label: TX Gains
    dtype: raw
    default: None
    category: Fading
    hide: part
-   id: rx_gains
    label: RX Gains
    dtype: raw
    default: None
    category: Fading
    hide: part
-   id: carrier_offset_hz
    label: Carrier Offset (Hz)
    dtype: real
    default: 0
    category: Oscillators
    hide: part
-   id: clock_offset_ppm
    label: Clock Offset (ppm)
    dtype: real
    default: 0
    category: Oscillators
    hide: part
-   id: phase_noise_hz
    label: Phase Noise (Hz)
    dtype: real
    default: 0
    category: Oscillators
    hide: part
-   id: tx_image_db
    label: TX IQ Image (dBc)
    dtype: raw
    default: None
    category: Front Ends
    hide: part
-   id: rx_image_db
    label: RX IQ Image (dBc)
    dtype: raw
    default: None
    category: Front Ends
    hide: part
-   id: lo_leakage_db
    label: LO Leakage (dBc)
    dtype: raw
    default: None
    category: Front Ends
    hide: part
-   id: backoff_db
    label: Amplifier Back-off (dB)
    dtype: raw
    default: None
    category: Front Ends
    hide: part
-   id: adc_bits
    label: ADC Bits
    dtype: raw
    default: None
    category: Front Ends
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   label: h
    domain: stream
    dtype: complex
    vlen: ${ n_rx * n_tx }
    hide: ${ not channel_output }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 16 }
- ${ min(coherence, doppler_hz, speed_kmh, rice_k, phase_noise_hz) >= 0 }
- ${ not (doppler_hz and speed_kmh) }
- ${ max(abs(tx_correlation), abs(rx_correlation)) <= 1.000001 }
- ${ abs(clock_offset_ppm) <= 999 }
- ${ not (channel_output and clock_offset_ppm) }

templates:
    imports: from gnuradio.stbc import blocks as stbc_blocks
    make: |-
        stbc_blocks.channel_model(
            ${n_tx}, ${n_rx}, snr_db=${snr_db},
            signal_power=${given_power if signal_power == 'given' else signal_power},
            sample_rate=${sample_rate}, seed=${seed}, channel_output=${channel_output},
            coherence=${coherence}, fade_tag=${fade_tag}, doppler_hz=${doppler_hz}, rice_k=${rice_k},
            tx_correlation=${tx_correlation}, rx_correlation=${rx_correlation},
            profile=${profile_name} or ${profile}, matrix=${matrix},
            tx_gains=${tx_gains}, rx_gains=${rx_gains},
            carrier_offset_hz=${carrier_offset_hz}, clock_offset_ppm=${clock_offset_ppm},
            phase_noise_hz=${phase_noise_hz}, tx_image_db=${tx_image_db},
            rx_image_db=${rx_image_db}, lo_leakage_db=${lo_leakage_db}, backoff_db=${backoff_db},
            adc_bits=${adc_bits}, speed_kmh=${speed_kmh}, carrier_hz=${carrier_hz},
            delays_ns=${delays_ns}, delay_spread_ns=${delay_spread_ns}, interferers=${interferers})
    # Keywords are quoted, or GRC would rewrite any that shares a variable's name.
    callbacks:
    - 'stbc_blocks.grc.configure(self.${id}, **{"snr_db": ${snr_db}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"doppler_hz": ${doppler_hz}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"speed_kmh": ${speed_kmh}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"carrier_hz": ${carrier_hz}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"interferers": ${interferers}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"rice_k": ${rice_k}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"tx_correlation": ${tx_correlation}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"rx_correlation": ${rx_correlation}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"carrier_offset_hz": ${carrier_offset_hz}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"clock_offset_ppm": ${clock_offset_ppm}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"phase_noise_hz": ${phase_noise_hz}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"coherence": ${coherence}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"matrix": ${matrix}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"tx_gains": ${tx_gains}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"rx_gains": ${rx_gains}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"sample_rate": ${sample_rate}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"tx_image_db": ${tx_image_db}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"rx_image_db": ${rx_image_db}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"lo_leakage_db": ${lo_leakage_db}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"backoff_db": ${backoff_db}})'
    - 'stbc_blocks.grc.configure(self.${id}, **{"adc_bits": ${adc_bits}})'

documentation: |-
    A MIMO channel: fading, multipath, oscillator offsets, the radios' faults and noise. Each path has a mean power gain of 1.

    SNR: the mean over the fading, per receive antenna; on the packet link, per data subcarrier.
    SNR Refers To: the source is the transmitter, encoder or channel model before this block. Any other input is measured at its start.
    Samples per Fade: with 0, each Fade Tag on the first input starts a new fade, so every burst gets its own. Without such tags and with a Channel Output, each block of the encoder or decoder gets its own.
    Interferers: such as [{"sir_db": 15, "frequency_hz": 1e5}] for a tone. "bandwidth_hz" makes it noise. Without a frequency, the seed draws one.
    Doppler, or Speed and Carrier: above 0, the fading is continuous instead.
    Rice K: the power of a direct path over the scattered power, linear.
    Correlation: E[h_i conj(h_k)] is this to the power i - k, for antennas i >= k. It may be complex, such as 0.5+0.3j.
    Profile: one of 3GPP's or of 802.11n's (tgn), or type the path of a CSV file with the columns delay_ns and power_db.
    Tap Powers: without a Profile, relative linear powers, one sample apart or at the Delays.
    TDL Delay Spread: None is 100 ns.
    Fixed Matrix: RX by TX, such as [[1, 0], [0, 1]], in place of the fading. A list of matrices, or a file of measured ones such as "run.channels.npy", is used in turn. So are those of your own function, named in quotes as "FILE.py:Name", and those of "awgn" or "nakagami,m=2". Subcarriers are replayed as multipath, a packet for each fade; with a Channel Output, one subcarrier for each fade.
    TX Gains, RX Gains: a factor for each antenna, such as [1, 0] to switch the second off.
    Phase Noise: the linewidth of an oscillator that all antennas share.
    Front Ends: None leaves a fault out. The images and the leakage are levels against the signal, such as -35. Back-off is how far each antenna's mean power lies below its amplifier's saturation. The ADC also clips I and Q at 1.
    Channel Output: the matrix at each sample, for the STBC Decoder.

file_format: 1
