import pytest
from gnuradio import gr, uhd
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.radio.usrp_address import parse_address
from graphs import pdu, post, wait_until
from radios import needs_simulated_usrp, simulated
from stock_uhd import opened

pytestmark = needs_simulated_usrp


@pytest.mark.parametrize(
    ("keys", "options", "n_tx", "subdevices", "antennas", "sources"),
    [
        ({"model": "b210"}, {}, 2, "A:A A:B", ("TX/RX", "RX2"), "internal"),
        (
            {"model": "b210", "clock_source": "external"},
            {},
            2,
            "A:A A:B",
            ("TX/RX", "RX2"),
            "external",
        ),
        ({"model": "x310"}, {}, 2, "A:0 B:0", ("TX/RX", "RX2"), "internal"),
        ({"model": "x310", "boards": 2}, {}, 4, "A:0 B:0", ("TX/RX", "RX2"), "external/external"),
        ({"model": "n310"}, {}, 4, "A:0 A:1 B:0 B:1", ("TX/RX", "RX2"), "internal"),
        ({"model": "n310"}, {"tx_subdev": "B:0 B:1"}, 2, "B:0 B:1", ("TX/RX", "RX2"), "internal"),
        (
            {"model": "x410", "master_clock_rate": "250e6"},
            {},
            4,
            "A:0 A:1 B:0 B:1",
            ("TX/RX0", "RX1"),
            "internal",
        ),
        (
            {"model": "n210", "boards": 4},
            {},
            4,
            "A:0",
            ("TX/RX", "RX2"),
            "/".join(["external"] * 4),
        ),
        (
            {"model": "n210", "boards": 2},
            {"clock_source": "mimo"},
            2,
            "A:0",
            ("TX/RX", "RX2"),
            "internal/mimo",
        ),
    ],
)
@pytest.mark.long(after=7)
def test_each_profile_is_set_up_and_read_back(keys, options, n_tx, subdevices, antennas, sources):
    usrp = radio.open_usrp(simulated(**keys), 915e6, n_tx=n_tx, n_rx=2, tx_gain=7, **options)
    assert usrp.sink.get_subdev_spec(0) == subdevices
    assert (usrp.sink.get_antenna(n_tx - 1), usrp.source.get_antenna(1)) == antennas
    assert usrp.sink.get_center_freq(n_tx - 1) == usrp.source.get_center_freq(1) == 915e6
    assert (usrp.sink.get_gain(n_tx - 1), usrp.source.get_samp_rate()) == (7, 1.25e6)
    assert f"clock source {sources}," in usrp.description
    edges = {usrp.sink.get_time_now(box).get_real_secs() for box in range(keys.get("boards", 1))}
    assert max(edges) - min(edges) < 0.2  # they were switched on 0.37 s apart


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"model": "b210"}, {"n_tx": 4}, "--usrp A --usrp B.*one N310 or X410, two X310s"),
        ({"model": "b210", "boards": 2}, {"n_tx": 4}, "B210s cannot be joined"),
        ({"model": "x310"}, {"n_tx": 4}, "addr0=.*two X310s"),
        ({"model": "b210"}, {"n_rx": 1}, "as many transmit as receive"),
        (
            {"unlocked": "ref"},
            {"clock_source": "external"},
            "unlocked, on clock source external.*10 MHz",
        ),
        ({"unlocked": "lo"}, {}, "oscillator of channel 0 is unlocked.*clock source internal"),
        ({"model": "x310", "boards": 2}, {"clock_source": "internal"}, "one reference"),
        ({"model": "x310", "boards": 2, "no_pps": 0}, {}, "PPS"),
        ({"model": "x310", "boards": 2, "no_pps": 1}, {}, "box 1 is not in step"),
        ({"model": "n210", "boards": 4}, {"clock_source": "mimo"}, "exactly two"),
        (
            {"model": "b205mini"},
            {"n_tx": 1, "clock_source": "external", "time_source": "external"},
            "both a clock and a time source",
        ),
        ({"clock": "external"}, {}, "write clock_source="),
        ({"snr": "high"}, {}, "snr must be a number"),
        ({"attenuation": 40, "snr": 20}, {}, "leave out snr"),
        ({"colour": "red"}, {}, "no key 'colour'"),
        ({"play": "nothing"}, {}, "cannot read nothing.0.cf32"),
        ({}, {"rate": 2e6}, "chose 1.98412698.*divides 125 MHz"),
        ({"model": "x410"}, {}, "master_clock_rate=250e6"),
        ({}, {"tx_gain": 99}, "tx_gain must be from 0 to 65"),
        ({}, {"tx_antenna": "J1"}, "one of TX/RX"),
        ({}, {"tx_subdev": "C:0"}, "no subdevice C:0"),
        ({}, {"clock_source": "atomic"}, "no clock_source atomic"),
        ({}, {"frequency": 2.45}, "frequency is in Hz"),
        ({"model": "b210"}, {"frequency": 10e6}, "reaches about"),
    ],
)
@pytest.mark.long(after=4)
def test_an_impossible_set_up_says_what_would_work(keys, options, message):
    with pytest.raises(ValueError, match=message):
        radio.open_usrp(simulated(**keys), **{"frequency": 915e6, "n_tx": 2} | options)


@pytest.mark.parametrize("address", ["", " , ", "master_clock_rate=1e7", "type=b200,serial1=7"])
def test_an_address_that_would_start_a_search_is_refused_unopened(address):
    with pytest.raises(ValueError, match=r"must name it|cannot be joined"):
        parse_address(address)


def test_an_odd_ratio_earns_a_warning_and_a_pps_delays_a_b210(caplog):
    radio.open_usrp(simulated(), 915e6, n_tx=2, rate=1e6)
    assert "odd ratio" in caplog.text
    assert radio.open_usrp(simulated(model="b210"), 1e9, n_tx=2, time_source="external").warm_up > 2


@pytest.mark.parametrize("rate", [1.25e6, 5e6, 7.68e6, 8e6, 10e6, 12.5e6, 15.36e6, 20e6, 24e6])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_b210_stays_on_its_frequency_once_it_streams(rate, channels):
    address = simulated(model="b210")
    usrp = radio.open_usrp(address, 2.45e9, n_tx=channels, n_rx=channels, rate=rate)
    for block in (usrp.sink, usrp.source):
        block.start(), block.stop()
    for block in (usrp.sink, usrp.source):
        assert block.get_center_freq(channels - 1) == pytest.approx(2.45e9, abs=1)
        assert block.get_samp_rate() == rate


@pytest.mark.parametrize(
    ("kind", "use"),
    [
        ("tx", lambda block: radio.check_usrp(block, 2.45e9, 12.5e6)),
        ("rx", lambda block: radio.check_usrp(block, 2.45e9, 12.5e6)),
        ("tx", radio.burst_scheduler),
    ],
)
def test_a_b210_that_another_program_set_up_is_refused_if_it_would_move(kind, use):
    tuning = {"frequency": 2.45e9, "rate": 12.5e6, "lo_offset": 12.5e6}
    with pytest.raises(ValueError, match=r"from 2450 to 2462\.5 MHz; set its clock rate to 25 MHz"):
        use(opened(kind, simulated(model="b210"), **tuning))
    assert use(opened(kind, simulated(model="b210"), **tuning | {"lo_offset": 0}))


@pytest.mark.long
def test_n210s_pass_the_check_right_after_their_time_was_set():
    sink = opened("tx", simulated(model="n210", boards=2))
    sink.set_clock_source("external", uhd.ALL_MBOARDS)
    with pytest.raises(ValueError, match="not in step"):
        radio.check_usrp(sink, 1e9, 1.25e6)
    sink.set_time_unknown_pps(uhd.time_spec(0.0))
    assert "2 x N210" in radio.check_usrp(sink, 1e9, 1.25e6)


def test_the_check_switches_sources_only_where_the_tuning_survives():
    sink = opened("tx", simulated(model="x310", boards=2), 4)
    said = radio.check_usrp(sink, 1e9, 1.25e6, clock_source="auto")
    assert "clock source external/external, time source external/external" in said
    with pytest.raises(ValueError, match="add clock_source=gpsdo to its address"):
        radio.check_usrp(opened("tx", simulated()), 1e9, 1.25e6, clock_source="gpsdo")


def test_opening_a_device_again_says_what_changes_for_its_first_user(caplog):
    address = simulated()
    first = radio.open_usrp(address, 1e9, n_tx=2)
    radio.open_usrp(address, 1e9, n_tx=2)
    radio.open_usrp(address, 2e9, n_rx=2)
    radio.open_usrp(simulated(), 2e9, n_tx=2)
    assert not caplog.text and first.sink.get_center_freq(0) == 1e9
    radio.open_usrp(address, 2e9, n_tx=2, tx_gain=3)
    assert "its tx gain from the default to 3, its tx frequency from 1000M to 2000M" in caplog.text


def test_a_running_transmitter_is_not_retuned():
    address = simulated()
    sink, graph = radio.open_usrp(address, 1e9, n_tx=1).sink, gr.top_block()
    transmitter, scheduler = (
        blocks.packet_transmitter(1, "vblast_1"),
        radio.burst_scheduler(sink, 1),
    )
    graph.connect(transmitter, scheduler, sink)
    graph.start()
    post(transmitter, pdu(b"x"))
    wait_until(lambda: scheduler.counts["bursts"])
    try:
        with pytest.raises(ValueError, match=r"already transmitting.*1000M to 2000M"):
            radio.open_usrp(address, 2e9, n_tx=1)
        assert sink.get_center_freq(0) == 1e9
        assert radio.open_usrp(address, 2e9, n_rx=1).source.get_center_freq(0) == 2e9
    finally:
        graph.stop(), graph.wait()
    assert radio.open_usrp(address, 2e9, n_tx=1).sink.get_center_freq(0) == 2e9
