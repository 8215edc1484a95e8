import re
import shutil
import signal
import socket
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import dpkt
import pytest
import yaml
from gnuradio.stbc import blocks, radio
from graphs import wait_until
from ip_link import OWN_NETWORK, why_no_tun
from radios import needs_simulated_usrp
from reference import ROOT

from examples import compile_examples, drive, run_in, small_screen, start_in

EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc"))}


def run_program(folder, name, *arguments):
    """GRC uses GNU Radio's own Python, not that of a venv."""
    return run_in(folder, sys._base_executable, f"{name}.py", *arguments)


def is_under_way(process):
    """It has a thread for one of our blocks, and GRC's signal handlers."""
    folder = Path(f"/proc/{process.pid}")
    caught = int(re.search(r"SigCgt:\s+(\w+)", (folder / "status").read_text())[1], 16)
    with suppress(OSError):  # a thread has ended meanwhile
        names = [path.read_text() for path in folder.glob("task/*/comm")]
        return caught >> signal.SIGTERM - 1 & 1 and any("stbc" in name for name in names)


def cases(names):
    on_a_radio = ("usrp", "soapy")
    marks = {n: [needs_simulated_usrp] * n.startswith(on_a_radio) for n in names}
    alone = [pytest.mark.whole_machine]  # two channels at 20 MS/s, on a radio that holds 33 ms
    return [pytest.param(n, marks=own + alone * (n == "usrp_wifi_rx")) for n, own in marks.items()]


@pytest.mark.parametrize("name", cases(EXAMPLES))
@pytest.mark.long(after=1)
def test_every_example_is_run_here_and_ctrl_c_ends_it_cleanly(name, compiled):
    if "tun" in name and (reason := why_no_tun()):
        pytest.skip(reason)
    with start_in(
        compiled, *OWN_NETWORK * ("tun" in name), sys._base_executable, f"{name}.py"
    ) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_under_way(process))
            time.sleep(1.5)
            ended_by_itself = process.poll() is not None
            process.send_signal(signal.SIGINT)
            said, _ = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 0 and not re.search("Traceback|terminate|:error:", said), said
    options = yaml.safe_load(EXAMPLES[name].read_text())["options"]["parameters"]
    assert not (ended_by_itself and options["generate_options"] == "qt_gui")


@pytest.mark.parametrize("name", ["loopback_2x2", "loopback_4x2"])
def test_examples_run(name, compiled):
    done = run_program(compiled, name)
    assert done.returncode == 0, done.stderr
    counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", done.stderr)}
    assert (counts["packets"], counts["lost"]) == (200, 0)
    assert counts["packet_errors"] < 20


def test_the_encoder_and_decoders_window_counts_the_golden_codes_errors(compiled):
    script = """
until(lambda: graph.errors.counts["packets"] > 100_000)
(result,) = graph.curve.points()
"""
    point = drive(compiled, {"own_waveform": {}}, script)
    assert (point["label"], point["snr_db"]) == ("golden:qam4, ml", 14)
    assert point["bits"] == 8 * point["packets"]
    assert point["packet_errors"] / point["packets"] == pytest.approx(0.0105, abs=0.0015)


def test_grc_takes_a_typed_scheme_and_a_fixed_channel(compiled):
    graph = yaml.safe_load((ROOT / "examples" / "own_waveform.grc").read_text())
    settings = {block["name"]: block["parameters"] for block in graph["blocks"]}
    settings["encoder"]["scheme"] = settings["decoder"]["scheme"] = "golden_p13:bpsk"
    settings["decoder"] |= {"channel": "[[2, 0], [0, 2]]", "detector": "mmse+kbest,k=8"}
    settings["channel"] |= {"matrix": "[[2, 0], [0, 2]]", "channel_output": "False"}
    graph["connections"].remove(["channel", "2", "decoder", "2"])
    graph["options"]["parameters"]["id"] = "typed"
    (compiled / "typed.grc").write_text(yaml.safe_dump(graph))
    compile_examples([compiled / "typed.grc"], compiled)
    script = """
until(lambda: graph.errors.counts["bits"] >= 800_000)
result = graph.errors.counts["bit_errors"]
"""
    assert drive(compiled, {"typed": {}}, script) == 0


def test_grc_passes_on_the_links_settings(compiled):
    graph = yaml.safe_load((ROOT / "examples" / "loopback_2x2.grc").read_text())
    settings = {block["id"]: block["parameters"] for block in graph["blocks"]}
    settings["stbc_packet_transmitter"] |= {"fec": "ldpc:2/3", "midamble": "16", "air_format": "2"}
    settings["stbc_channel_model"] |= {"profile_name": "eva", "speed_kmh": "30"}
    settings["stbc_channel_model"]["interferers"] = '[{"sir_db": 15}]'
    settings["stbc_packet_receiver"] |= {"detector": "ep", "iterations": "2", "live_rate": "1e3"}
    graph["options"]["parameters"]["id"] = "coded"
    (compiled / "coded.grc").write_text(yaml.safe_dump(graph))
    compile_examples([compiled / "coded.grc"], compiled)
    program = (compiled / "coded.py").read_text()
    assert all(part in program for part in ("ldpc:2/3", "iterations=2", "live_rate=1e3"))
    assert all(
        part in program for part in ("midamble=16", "taper=4", "speed_kmh=30", "eva", "sir_db")
    )
    assert run_program(compiled, "coded").returncode == 0


LAB = """
def error_rate():
    until(lambda: graph.errors.counts["packets"] > error_rate.seen + 10)
    before = graph.errors.counts
    until(lambda: graph.errors.counts["packets"] > before["packets"] + 20)
    until(lambda: any(p["is_live"] and p["packets"] >= 20 for p in graph.curve.points()))
    after = graph.errors.counts
    error_rate.seen = after["packets"]
    errors, packets = (after[name] - before[name] for name in ("packet_errors", "packets"))
    return errors / packets

error_rate.seen = 0
graph.set_snr_db(45), graph.set_speed(60), graph.set_correlation(0.2)
graph.set_scheme("alamouti:qam16"), graph.set_detector("mmse+dfe"), graph.set_off("TX 1")
graph.set_correlation(7)  # refused, and the lab goes on
graph.set_outer_code("ldpc:5/6")
result, gains = [error_rate()], []
for _ in range(7):  # of several packets, as in a fade the motion leaks into a dead path
    drawn = graph.path_plot.nitems_read(0)
    until(lambda: graph.path_plot.nitems_read(0) > drawn)
    gains.append(graph.monitor._gains.max(axis=2)[:, :2])
result.append((sum(gains) / len(gains)).tolist())
graph.set_snr_db(0)
result += [error_rate(), graph.rate_plot.nitems_read(0), graph.path_plot.nitems_read(0)]
result.append(graph.curve.points()[-2:])
"""


@pytest.mark.parametrize("name", ["lab_2x2", "lab_4x2"])
@pytest.mark.long(after=1)
def test_the_labs_controls_act_and_its_plots_are_fed(name, compiled):
    clean, gains, noisy, *drawn, points = drive(compiled, {name: {}}, LAB)
    assert [(p["snr_db"], p["packet_errors"] / p["packets"]) for p in points] == [(0, 1), (45, 0)]
    assert points[0]["label"].startswith("alamouti:qam16, fec ldpc:5/6, mmse+dfe")
    assert (clean, noisy) == (0, 1)
    assert all(live > dead + 20 for live, dead in gains)
    assert min(drawn) > 4


WIFI_LAB = """
def error_rate(frames=100):
    sent = graph.transmitter.counts["sent"]
    until(lambda: graph.transmitter.counts["sent"] > sent + 10)
    sent, ok = graph.transmitter.counts["sent"], graph.receiver.counts["ok"]
    until(lambda: graph.transmitter.counts["sent"] > sent + frames)
    sent, ok = graph.transmitter.counts["sent"] - sent, graph.receiver.counts["ok"] - ok
    until(lambda: any(p["is_live"] and p["packets"] >= 20 for p in graph.curve.points()))
    report = graph.receiver._newest
    return [round(1 - ok / sent), report.mcs, report.stbc, report.ldpc, graph.summary]

graph.receiver._on_report = lambda frame: setattr(graph.receiver, "_newest", frame)
graph.set_snr_db(30), graph.set_mode(2)
result = [error_rate()]
graph.set_streams("Two streams"), graph.set_ldpc(True)
result.append(error_rate())
graph.set_off("TX 1")
result.append(error_rate())
graph.set_streams("STBC")
result.append(error_rate())
graph.set_snr_db(4), graph.set_mode(7)
result.append(error_rate())
result.append({p["label"]: round(p["packet_errors"] / p["packets"]) for p in graph.curve.points()})
result += [graph.rate_plot.nitems_read(0), float(graph.monitor._packets.history[-1])]
"""


@pytest.mark.long
def test_the_wifi_labs_controls_act_and_stbc_outlives_an_antenna(compiled):
    *runs, curves, drawn, shown = drive(compiled, {"lab_wifi": {}}, WIFI_LAB)
    assert curves["MCS 10, LDPC, auto"] == curves["MCS 2, STBC, LDPC, auto, tx_gains 1/0"] == 0
    assert curves["MCS 10, LDPC, auto, tx_gains 1/0"] == 1
    assert runs == [
        [0, 2, True, False, "MCS 2, 19.5 Mbit/s"],
        [0, 10, False, True, "MCS 10, 39 Mbit/s"],
        [1, 10, False, True, "MCS 10, 39 Mbit/s"],
        [0, 2, True, True, "MCS 2, 19.5 Mbit/s"],
        [1, 7, True, True, "MCS 7, 65 Mbit/s"],
    ]
    assert drawn > 4 and -0.5 < shown <= 0


def test_the_comparison_ranks_the_codes(compiled):
    script = """
links = graph.golden_rx, graph.alamouti_rx, graph.vblast_rx
until(lambda: min(link.counts["ok"] for link in links) > 500 and graph.rate_plot.nitems_read(0))
result = [link.counts["bad_crc"] / link.counts["ok"] for link in links]
"""
    golden, alamouti, vblast = drive(compiled, {"lab_comparison": {}}, script)
    assert 2 * golden < min(alamouti, vblast)


def test_datagrams_cross_the_udp_lab(compiled):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as out,
        socket.socket(type=socket.SOCK_DGRAM) as spare,
    ):
        out.bind(("127.0.0.1", 0))
        spare.bind(("127.0.0.1", 0))
        ports = {"in_port": spare.getsockname()[1], "out_port": out.getsockname()[1]}
        spare.close()
        script = f"""
import socket
for text in (b"one", bytes(9000)):
    socket.socket(type=socket.SOCK_DGRAM).sendto(text, ("127.0.0.1", {ports["in_port"]}))
until(lambda: graph.receiver.counts["ok"] == 2)
until(lambda: graph.curve.points()[0]["packets"] == 2)
result = time.sleep(0.3) or graph.curve.points()[0]["bits"]
"""
        assert drive(compiled, {"lab_udp": ports}, script) == 8 * 9003
        out.settimeout(5)
        assert [out.recv(10000), out.recv(10000)] == [b"one", bytes(9000)]


RF = "channel=cables,attenuation=40"
USRP_RUNS = {
    "2x2": {"usrp_rx_2x2": {}, "usrp_tx_2x2": {}},
    "4x2": {"usrp_rx_4x2": {}, "usrp_tx_4x2": {}},
    "transceiver": {"usrp_transceiver_2x2": {}},
    "two B210s": {"usrp_rx_4x2": {}, "usrp_tx_4x2_pair": {}},
    "two B210s on a reference": {
        "usrp_rx_4x2": {},
        "usrp_tx_4x2_pair": {"clock_source": "external"},
    },
    "two X310s": {
        "usrp_rx_4x2": {},
        "usrp_tx_4x2": {"address": "type=stbc_sim,model=x310,boards=2"},
    },
    "MIMO cable to a B210 on a reference": {
        "usrp_rx_2x2": {
            "address": f"type=stbc_sim,model=b210,{RF}",
            "clock_source": "external",
        },
        "usrp_tx_2x2": {
            "address": f"type=stbc_sim,model=n210,boards=2,{RF}",
            "clock_source": "mimo",
        },
    },
}


@needs_simulated_usrp
@pytest.mark.parametrize("names", USRP_RUNS.values(), ids=USRP_RUNS)
@pytest.mark.long(after=1)
def test_usrp_examples_pass_packets(names, compiled):
    script = """
until(lambda: graph.receiver.counts["ok"] >= 30 and graph.path_plot.nitems_read(0))
until(lambda: graphs[-1].scheduler.counts["acknowledged"] >= 30)
result = graph.receiver.counts | graphs[-1].scheduler.counts
"""
    counts = drive(compiled, names, script)
    assert counts["ok"] > 10 * counts["bad_crc"]
    assert counts["stray_samples"] == 0


@needs_simulated_usrp
@pytest.mark.whole_machine
def test_the_wifi_examples_pass_harmless_frames_to_a_pcap(compiled):
    script = """
until(lambda: graph.receiver.counts["ok"] >= 10 and graph.path_plot.nitems_read(0))
graphs[1].set_streams("Two streams"), graphs[1].set_ldpc(True)
result = until(lambda: graph.receiver.counts["ok"] >= 60)
"""
    drive(compiled, {"usrp_wifi_rx": {"pcap": "heard.pcap"}, "usrp_wifi_tx": {}}, script)
    with (compiled / "heard.pcap").open("rb") as file:
        records = [record for _, record in dpkt.pcap.Reader(file)]
    assert len(records) >= 50
    assert [record[record[2] - 1] for record in (records[0], records[-1])] == [1, 9]  # the MCS
    # Data, which reserve no air time, to everyone, from a locally administered address.
    assert {record[record[2] :][:11] for record in records} == {b"\x08\0\0\0" + 6 * b"\xff" + b"\2"}


BENCH = """
receiver, sender = graphs[0], graphs[-1]

def level():
    seen = receiver.receiver.counts["ok"]
    until(lambda: receiver.receiver.counts["ok"] > seen + 25)
    receiver.status.readings(), time.sleep(0.1)
    return float(receiver.status.readings()["Level"].split()[0].strip(","))

result = [level()]
receiver.set_rx_gain_now(receiver.rx_gain_now - 6), sender.set_tx_gain_now(sender.tx_gain_now + 2)
result.append(level())
receiver.set_tuning(915e6)
until(lambda: receiver is sender or "silent" in receiver.status.readings()["SNR"])
sender.set_tuning(915e6)
result += [level(), sorted(receiver.status.readings() | sender.status.readings())]
"""
BLADERF = {"arguments": "model=bladerf2,channel=cables"}
B210 = {"address": "type=stbc_sim,model=b210,channel=cables", "rx_gain": 30}


@needs_simulated_usrp
@pytest.mark.parametrize(
    "names",
    [
        {"usrp_transceiver_2x2": B210},
        {"usrp_rx_4x2": B210, "usrp_tx_4x2": {}},
        {"soapy_rx_2x2": BLADERF, "soapy_tx_2x2": {"arguments": "model=bladerf2"}},
        {
            "soapy_rx_2x1": {"arguments": "model=rtlsdr,channel=cables", "freq": 1e9},
            "soapy_tx_2x2": {"freq": 1e9},
        },
    ],
    ids=lambda names: next(iter(names)),
)
@pytest.mark.long(after=1)
def test_the_benchs_controls_act_and_its_panel_shows_it(names, compiled):
    first, quieter, retuned, lines = drive(compiled, names, BENCH)
    assert [quieter, retuned] == pytest.approx([first - 4] * 2, abs=1.5)
    assert {"Clipped values", "SNR", "Overflows", "Bursts"} <= set(lines)
    assert ("Late bursts" in lines) == ("usrp" in str([*names]))


WINDOW = """
from PyQt5 import Qt

def pause(seconds):
    started = time.monotonic()
    until(lambda: time.monotonic() > started + seconds)

def is_cut(control):
    if isinstance(control.parent(), Qt.QToolBar) and not control.isVisible():
        return True
    return control.isVisible() and control.width() < control.minimumSizeHint().width()

if Qt.QApplication.platformName() == "offscreen":  # whose screen is 800x600
    graph.setGeometry(0, 0, 1350, 705)
pause(0.7)
tabs, labels, scrolling, cut = getattr(graph, "tabs", None), [], 0, 0
for page in range(tabs.count() if tabs else 1):
    if page:
        tabs.setCurrentIndex(page), pause(0.1)
    shown = [w for w in graph.findChildren(Qt.QWidget) if w.isVisible()]
    labels += [w.property("plainText") for w in shown]
    labels += [w.horizontalHeaderItem(3).text() for w in shown if isinstance(w, Qt.QTableWidget)]
    scrolling += graph.top_scroll.horizontalScrollBar().maximum()
    scrolling += graph.top_scroll.verticalScrollBar().maximum()
    cut += sum(map(is_cut, graph.findChildren((Qt.QComboBox, Qt.QSlider, Qt.QAbstractSpinBox))))
result = graph.frameGeometry().getCoords(), scrolling, cut, str(labels)
"""


@pytest.fixture(scope="module")
def display():
    with small_screen() if shutil.which("Xvfb") else nullcontext() as name:
        yield name


@pytest.mark.parametrize("name", cases(n for n in EXAMPLES if "qt_gui" in EXAMPLES[n].read_text()))
@pytest.mark.long(after=1)
def test_a_window_opens_whole_on_a_small_screen_and_holds_no_extremes(name, compiled, display):
    (left, top, right, bottom), scrolling, cut, labels = drive(
        compiled, {name: {}}, WINDOW, display
    )
    assert 0 <= left < right < 1366 and 0 <= top < bottom < 768 - 60  # for a title and a task bar
    assert (scrolling, cut) == (0, 0)
    assert re.search("spectrum|error", labels, re.I) and "Hold" not in labels


def test_a_lab_that_was_closed_small_in_a_corner_opens_whole(compiled, display):
    if display is None:
        pytest.skip("needs Xvfb")
    script = """
graph.setGeometry(700, 300, 630, 430), graph.close()
graph = type(graph)()
graph.settings.clear(), graph.show()
"""
    corners, scrolling, *_ = drive(compiled, {"own_waveform": {}}, script + WINDOW, display)
    assert (corners[2:], scrolling) == ([1365, 767], 0)


TABLE = """
from PyQt5 import Qt
view = graph._curve_win

def rows(snr_db, packets):
    graph.set_snr_db(snr_db)
    until(lambda: any(p["is_live"] and p["packets"] >= packets for p in graph.curve.points()))
    view.refresh()
    table = view.findChild(Qt.QTableWidget)
    return [[table.item(r, c).text() for c in range(6)] for r in range(table.rowCount())]

def red_pixels():
    image = view._plot.grab().toImage()
    spots = ((x, y) for x in range(0, image.width(), 2) for y in range(image.height()))
    return sum(image.pixelColor(x, y).name() == "#d42020" for x, y in spots)

rows(0, 20), rows(30, 1000)
result = [red_pixels()]
graph.set_detector("zf")
rows(10, 20), rows(20, 20)
graph.stop(), graph.wait()
result += [rows(20, 20), graph.curve.points()[-1], red_pixels()]
view.findChild(Qt.QPushButton).click()
result += [rows(20, 0), red_pixels()]
"""


def test_the_window_shows_the_numbers_and_curves_until_they_are_cleared(compiled):
    before, rows, point, drawn, cleared, after = drive(compiled, {"own_waveform": {}}, TABLE)
    label, blocks_, errors, rate, interval, bit_rate = rows[1]
    assert rows[0] == ["golden:qam4, ml", *"-----"] and label == "golden:qam4, zf"
    assert (int(blocks_), int(errors)) == (point["packets"], point["packet_errors"])
    shown = [rate, *interval.split(" to "), bit_rate]
    exact = (
        int(errors) / int(blocks_),
        point["low"],
        point["high"],
        point["bit_errors"] / point["bits"],
    )
    assert [*map(float, shown)] == [float(f"{value:.2g}") for value in exact]
    assert cleared == [["golden:qam4, zf", "0", *"----"]]
    assert before == after == 0 and drawn > 50


@needs_simulated_usrp
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--address", "type=stbc_sim,model=b210"], "channel 2 out of range"),
        (["--address", "type=stbc_sim,unlocked=ref"], "unlocked.*clock source internal"),
        (["--freq", "9e9"], "reaches about"),
    ],
)
@pytest.mark.long(after=1)
def test_a_usrp_example_refuses_to_start(arguments, message, compiled):
    done = run_program(compiled, "usrp_tx_4x2", *arguments)
    assert done.returncode == 1
    assert re.search(message, done.stderr)


def test_every_block_has_a_documented_grc_file():
    for name in set(filter(str.islower, blocks.__all__ + radio.__all__)) - {"open_usrp"}:
        # Importing `radio` also makes the simulated radios known.
        package = "radio" if name in radio.__all__ else "blocks"
        description = yaml.safe_load((ROOT / "grc" / f"stbc_{name}.block.yml").read_text())
        assert description["documentation"]
        assert description["templates"]["make"].startswith(f"stbc_{package}.{name}(")
