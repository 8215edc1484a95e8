import pytest
from gnuradio.stbc import radio
from gnuradio.stbc.radio.usrp import _parse_address
from radios import needs_simulated_usrp, simulated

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
        ({"model": "b210"}, {"n_tx": 4}, "B210s cannot be joined.*one N310 or X410, two X310s"),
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
        ({"clock": "external"}, {}, "write clock_source="),
        ({"snr": "high"}, {}, "snr must be a number"),
        ({"colour": "red"}, {}, "no key 'colour'"),
        ({"play": "nothing"}, {}, "cannot read nothing.0.cf32"),
        ({}, {"rate": 2e6}, "chose 1.98412698.*divides 125 MHz"),
        ({"model": "x410"}, {}, "master_clock_rate=250e6"),
        ({}, {"tx_gain": 99}, "tx_gain must be from 0 to 65"),
        ({}, {"tx_antenna": "J1"}, "one of TX/RX"),
        ({}, {"tx_subdev": "C:0"}, "no subdevice C:0"),
        ({}, {"clock_source": "atomic"}, "no clock_source atomic"),
        ({}, {"frequency": 2.45}, "reaches about"),
    ],
)
def test_an_impossible_set_up_says_what_would_work(keys, options, message):
    with pytest.raises(ValueError, match=message):
        radio.open_usrp(simulated(**keys), **{"frequency": 915e6, "n_tx": 2} | options)


@pytest.mark.parametrize("address", ["", " , ", "master_clock_rate=1e7", "type=b200,serial1=7"])
def test_an_address_that_would_start_a_search_is_refused_unopened(address):
    with pytest.raises(ValueError, match=r"must name it|cannot be joined"):
        _parse_address(address)


def test_an_odd_ratio_earns_a_warning_and_a_pps_delays_a_b210(caplog):
    radio.open_usrp(simulated(), 915e6, n_tx=2, rate=1e6)
    assert "odd ratio" in caplog.text
    assert radio.open_usrp(simulated(model="b210"), 1e9, n_tx=2, time_source="external").warm_up > 2
