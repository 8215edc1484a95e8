"""A block whose settings cannot work is red in GRC, with the reason."""

import json
import sys

import pytest
import yaml
from reference import ROOT

from examples import run_in

JUDGE = """
import inspect, json, sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

given = dict(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs())
if "install_prefix" in inspect.signature(Platform.Config).parameters:  # as in 3.10.12
    given["install_prefix"] = gr.prefix()
platform = Platform(**given)
platform.build_library()
graph = platform.make_flow_graph(sys.argv[1])
graph.rewrite(), graph.validate()
errors = {
    block.name: [m for p in block.params.values() for m in p.get_error_messages()]
    for block in graph.blocks
}
print(json.dumps(errors))
"""

CASES = [
    ("packet_transmitter", {"scheme": "goldn:qam4"}, "Did you mean 'golden'"),
    ("packet_transmitter", {"scheme": "golden:qam15"}, "qam15"),
    ("packet_transmitter", {"scheme": "golden:qam4/qam15"}, "qam15"),
    ("packet_transmitter", {"scheme": "a4:qam4"}, "needs 4 antennas, but there are 2 ports"),
    ("packet_transmitter", {"fec": "ldpc:1/3"}, "fec must be one of"),
    ("packet_transmitter", {"fec": "ldpc:half"}, "ldpc"),
    ("packet_transmitter", {"fec": "ldpc:1/2", "air_format": "1"}, "needs air format 2"),
    ("packet_receiver", {"detector": "mmse+kbets"}, "kbets"),
    ("packet_transceiver", {"n_tx": "3"}, "1, 2 or 4"),
    ("packet_transceiver", {"fec": "1/2"}, "leave out fec"),
    ("packet_transceiver", {"scheme": "a4"}, "needs 4 antennas"),
    ("packet_transceiver", {"detector": "best"}, "best"),
    ("wifi_transmitter", {"mcs": "9", "stbc": "True"}, "STBC takes one stream"),
    ("wifi_transmitter", {"n_ports": "1", "stbc": "True"}, "need 2 antennas"),
    ("wifi_transmitter", {"legacy": "True", "ldpc": "True"}, "legacy frames have no"),
    ("wifi_transmitter", {"mcs": "16"}, "from 0 to 15"),
    ("wifi_transmitter", {"mcs": "15", "ldpc": "True", "short_gi": "True"}, None),
    ("wifi_receiver", {"detector": "mll"}, "mll"),
    ("wifi_receiver", {}, None),
    ("encoder", {"scheme": "a4"}, "n_tx must be 4"),
    ("decoder", {"n_rx": "1"}, "at least 2"),
    ("decoder", {"detector": "hard"}, "hard"),
    ("decoder", {"scheme": "a4_sph", "n_tx": "4", "output": "llr"}, "no LLRs"),
    ("decoder", {"scheme": "my.npy", "detector": "mll"}, "mll"),
    *((name, {}, None) for name in ("packet_transmitter", "packet_receiver", "encoder", "decoder")),
    ("packet_transceiver", {}, None),
    ("packet_transmitter", {"fec": "ldpc:1/2", "air_format": "None"}, None),
    ("packet_transmitter", {"scheme": "alamouti:psk8", "fec": "3/4", "n_ports": "4"}, None),
    ("packet_transmitter", {"scheme": "codes/my.npy:qam16", "fec": "loud.py:Code"}, None),
    ("packet_transmitter", {"scheme": "golden:points.csv"}, None),
    ("encoder", {"scheme": "beside:qam16"}, "neither a catalogue code nor a file"),
    ("encoder", {"scheme": "./beside:qam16"}, None),
    ("encoder", {"scheme": "golden:/data/points"}, None),
    ("encoder", {"scheme": "codes/bare"}, None),
    ("packet_receiver", {"detector": "loud.py:Detector"}, None),
    ("decoder", {"detector": "loud:Detector"}, None),
]


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grc")
    (folder / "graph" / "codes").mkdir(parents=True)
    (folder / "graph" / "beside").touch(), (folder / "graph" / "codes" / "bare").touch()
    (folder / "loud.py").write_text("open('ran', 'w')")
    graph = yaml.safe_load((ROOT / "examples" / "lab_udp.grc").read_text())
    graph["blocks"], graph["connections"] = graph["blocks"][:1], []
    for number, (name, parameters, _) in enumerate(CASES):
        block = {"name": f"case{number}", "id": f"stbc_{name}", "parameters": parameters}
        graph["blocks"].append(graph["blocks"][0] | block)
    (folder / "graph" / "cases.grc").write_text(yaml.safe_dump(graph))
    done = run_in(folder, sys.executable, "-c", JUDGE, folder / "graph" / "cases.grc")
    assert done.returncode == 0 and not (folder / "ran").exists(), done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("number", range(len(CASES)), ids=[str(case[:2]) for case in CASES])
def test_settings_are_judged_as_the_flowgraph_is_drawn(number, errors):
    found, reason = errors[f"case{number}"], CASES[number][2]
    assert len(found) == (reason is not None)
    assert reason is None or reason in found[0].partition("'raw'': ")[2]


@pytest.mark.parametrize(("stored", "sent"), [("None", 2), ("1", 1)])
def test_a_stored_flowgraphs_air_format(stored, sent, tmp_path):
    graph = yaml.safe_load((ROOT / "examples" / "loopback_2x2.grc").read_text())
    (block,) = (b for b in graph["blocks"] if b["id"] == "stbc_packet_transmitter")
    block["parameters"]["air_format"] = stored
    (tmp_path / "stored.grc").write_text(yaml.safe_dump(graph))
    assert run_in(tmp_path, "grcc", "-o", tmp_path, "stored.grc").returncode == 0
    (program,) = tmp_path.glob("*.py")
    assert f"air_format={sent}," in program.read_text()


def transceiver_program(parameters, folder):
    """What grcc makes of a transceiver that was stored with these; None if it refuses."""
    graph = yaml.safe_load((ROOT / "examples" / "usrp_udp_2x2.grc").read_text())
    (block,) = (b for b in graph["blocks"] if b["id"] == "stbc_packet_transceiver")
    block["parameters"] = parameters
    (folder / "stored.grc").write_text(yaml.safe_dump(graph))
    done = run_in(folder, "grcc", "-o", folder, "stored.grc")
    return None if done.returncode else (folder / "usrp_udp_2x2.py").read_text()


def test_a_transceiver_stored_without_a_key_is_encrypted_and_keeps_its_midambles(tmp_path):
    program = transceiver_program({"midamble": "0"}, tmp_path)
    assert "key='', open=False," in program and "midamble=0," in program


def test_a_transceiver_is_open_only_without_a_key(tmp_path):
    program = transceiver_program({"open": "True"}, tmp_path)
    assert "key='', open=True," in program and "midamble=None," in program
    assert transceiver_program({"open": "True", "key": "own.key"}, tmp_path) is None


def test_grcc_refuses_such_a_flowgraph(tmp_path):
    text = (ROOT / "examples" / "loopback_2x2.grc").read_text()
    (tmp_path / "typo.grc").write_text(text.replace("golden:", "goldne:"))
    done = run_in(tmp_path, "grcc", "-o", tmp_path, "typo.grc")
    assert done.returncode == 1 and "Did you mean 'golden'" in done.stdout + done.stderr
