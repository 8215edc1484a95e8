"""Each USRP's profile: that both readers agree, and what the set-up makes of it."""

import re
import time

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, uhd
from gnuradio.stbc import radio
from gnuradio.stbc.devices.profiles import PROFILES, profile_of
from gnuradio.stbc.radio.usrp import open_nearest
from graphs import wait_until
from radios import needs_simulated_usrp, simulated
from reference import ROOT
from stock_uhd import opened, time_stamps

pytestmark = needs_simulated_usrp


@pytest.mark.parametrize("model", PROFILES)
def test_the_simulated_radio_and_the_manual_have_the_profile(model):
    source, profile = opened("rx", simulated(model=model), 1), PROFILES[model]
    assert profile_of(source) == profile
    assert tuple(source.get_subdev_spec(0).split()) == profile.subdevices
    assert tuple(source.get_antennas(0)) == profile.rx_antennas
    manual = (ROOT / "docs" / "radios.md").read_text()
    assert re.search(
        rf"\| [^|]*\b{profile.name}\b[^|]*\| `.*` \| {len(profile.subdevices)} ", manual
    )


@pytest.mark.parametrize(
    ("keys", "options", "channels"),
    [
        *(({"model": model}, {}, 1) for model in ("b200", "b200mini", "b205mini", "n210")),
        ({"model": "b210"}, {}, 2),
        ({"model": "b210"}, {"n_tx": 1}, 1),
        ({"model": "n310"}, {}, 2),
        ({"model": "x310"}, {"tx_subdev": "B:0", "rx_subdev": "B:0"}, 1),
    ],
)
def test_a_command_takes_the_channels_that_there_are(keys, options, channels):
    usrp = open_nearest(simulated(**keys), 1e9, **{"n_tx": None, "n_rx": None} | options)
    assert (usrp.channels("tx"), usrp.channels("rx")) == (channels, channels)


@pytest.mark.parametrize(
    ("model", "options", "advice", "may_join"),
    [
        ("b205mini", {"n_tx": 2}, "has 1 channel; send the scheme vblast_1", False),
        ("b200", {"n_rx": 2}, "has 1 channel; receive on 1", False),
        ("n210", {"n_tx": 2}, "vblast_1", True),
        ("b210", {"n_tx": 4}, "golden or alamouti", False),
    ],
)
def test_too_few_channels_come_with_advice_that_can_be_followed(model, options, advice, may_join):
    with pytest.raises(ValueError, match=advice) as refusal:
        radio.open_usrp(simulated(model=model), 1e9, **options)
    assert ("join boxes" in str(refusal.value)) == may_join


@pytest.mark.parametrize(
    ("keys", "rate", "own"),
    [
        ({"model": "n310"}, 1.25e6, 1.25e6),
        ({"model": "n310"}, 20e6, 125e6 / 6),
        ({"model": "n310"}, 2e6, 125e6 / 62),
        ({"model": "n310"}, 5e6, 125e6 / 24),  # 25 would droop
        ({"model": "n310"}, 70e6, 125e6),
        ({"model": "x410"}, 1.25e6, 245.76e6 / 196),
        ({"model": "n210"}, 20e6, 25e6),
        ({"model": "n210"}, 0.33e6, 100e6 / 300),
        ({"model": "n210"}, 0.1e6, 100e6 / 512),
        ({"model": "b210"}, 1.234e6, 1.234e6),
        ({"model": "b210", "master_clock_rate": 16e6}, 1.25e6, 16e6 / 12),
    ],
)
def test_a_command_takes_the_nearest_rate_that_a_half_band_filter_serves(keys, rate, own, caplog):
    usrp = open_nearest(simulated(**keys), 1e9, n_tx=1, n_rx=1, rate=rate)
    assert [usrp.rate("tx"), usrp.rate("rx")] == pytest.approx([own] * 2, rel=1e-12)
    assert ("resampled" in usrp.description) == (own != rate) and "odd" not in caplog.text
    assert usrp.gain("tx").start == usrp.gain("tx").now


@pytest.mark.parametrize(
    ("model", "rate", "most"), [("n210", 26e6, 25), ("n310", 126e6, 125), ("b200", 62e6, 61.44)]
)
def test_a_rate_above_all_is_refused(model, rate, most):
    with pytest.raises(ValueError, match=f"reaches {most} MS/s"):
        open_nearest(simulated(model=model), 1e9, n_rx=1, rate=rate)


def test_retuning_moves_the_receive_channels_alone():
    usrp = open_nearest(simulated(), 1e9, n_tx=2, n_rx=2, rate=2e6)
    usrp.retune(30e3), usrp.retune(-10e3)
    assert [usrp.source.get_center_freq(channel) for channel in (0, 1)] == [1e9 + 20e3] * 2
    stay = uhd.tune_request(1e9)
    stay.rf_freq_policy = stay.POLICY_NONE
    assert usrp.source.set_center_freq(stay, 1).actual_rf_freq == 1e9 + usrp.rate("rx")
    assert usrp.sink.get_center_freq(0) == 1e9


def test_both_directions_must_fit_a_b210s_bus():
    address = simulated(model="b210")
    sink, source = (opened(kind, address, rate=30.72e6, lo_offset=0) for kind in ("tx", "rx"))
    radio.check_usrp(sink, 1e9, 30.72e6)
    with pytest.raises(ValueError, match=r"need 492 MB/s.* has 400; stay below 25 MS/s"):
        radio.check_usrp(source, 1e9, 30.72e6)
    with pytest.raises(ValueError, match="stay below 50 MS/s"):
        radio.open_usrp(simulated(model="b200"), 1e9, n_tx=1, n_rx=1, rate=56e6)
    assert radio.open_usrp(simulated(model="b210"), 1e9, n_rx=2, rate=30.72e6).source


def gaps(source, pause=0):
    """In a reception of 0.4 s whose reader rests once: the samples before each."""

    class Rest(gr.sync_block):
        def work(self, inputs, _):
            time.sleep(pause * (self.nitems_read(0) == 0))
            return len(inputs[0])

    graph, heard = gr.top_block(), stock.vector_sink_c()
    rest = Rest("rest", [np.complex64], None)
    graph.connect((source, 0), heard)
    graph.connect((source, 1), rest)
    graph.start()
    wait_until(lambda: source.nitems_written(0) > (0.4 + pause) * source.get_samp_rate())
    graph.stop(), graph.wait()
    return [offset for offset, _ in time_stamps(heard.tags())[1:]]


def test_a_b210_begins_with_an_overflow_after_a_short_timeout_but_not_from_open_usrp():
    source = opened("rx", address := "type=stbc_sim,model=b210,air=stock")
    source.set_recv_timeout(0.01)
    assert gaps(source)[0] == 16 * 2040 / 2
    assert gaps(radio.open_usrp(f"{address}-ours", 1e9, n_rx=2).source) == []


def test_the_check_spares_a_stock_source_the_sleep_after_its_timeout():
    source = opened("rx", "type=stbc_sim,model=b210,air=checked,num_recv_frames=180")  # 0.15 s
    source.set_recv_timeout(0.01)
    radio.check_usrp(source, 1e9, 1.25e6)
    assert gaps(source) == []


def test_the_users_own_number_of_frames_holds():
    address = "type=stbc_sim,model=b210,air=own,num_recv_frames=16"
    source = radio.open_usrp(address, 1e9, n_rx=2).source
    for port in 0, 1:
        source.set_min_output_buffer(port, 1 << 14)
    assert gaps(source, pause=0.2)
