"""Any bytes give a network or a clear error, run no code, and take bounded memory."""

import gzip
import io
import pickle
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import consensus_game_env as cg
from consensus_game_env.game import limits
from tests.formats import forms
from tests.support import DATA, python

SAMPLES = [form(labels) for form in forms.LABELLED.values() for labels in forms.LABELS.values()]
SAMPLES += forms.UNLABELLED.values()
SAMPLES += [path.read_bytes() for path in sorted((DATA / "networks").iterdir())]
TOKENS = [*(bytes([byte]) for byte in b'0123,;\t \n"#%-.{}[]<>*ab'), b"1e999", b"null", b"9" * 30]
pieces = st.lists(st.sampled_from(TOKENS), max_size=30).map(b"".join)


@st.composite
def damaged(draw, samples):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        patch = draw(st.sampled_from(TOKENS) | st.binary(max_size=2))
        data = data[:at] + patch + data[at + draw(st.sampled_from([0, 1, 2, 9, 10**6])) :]
    return data


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "file"

    def run(read, data, kind):
        path.write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                assert isinstance(read(path), kind)
            except ValueError as error:
                # A message of ours names the file, and ends in a sentence that gives the mend.
                assert str(error).startswith(str(path)) and str(error).endswith((".", ",", "?"))
                assert "KeyError" not in str(error)

    return run


@settings(max_examples=1500)
@given(st.binary() | pieces | damaged(SAMPLES))
def test_any_bytes_as_a_network(attempt, data):
    attempt(cg.read_network, data, cg.Network)


@settings(max_examples=300)
@given(st.binary() | pieces | damaged([b"node,x0\n0,1\n1,2\n2,3\n", b'{"0": 1, "1": 2, "2": 3}']))
def test_any_bytes_as_a_start(attempt, data):
    attempt(lambda path: cg.read_x0(path, cg.scenario("triangle").network), data, np.ndarray)


@settings(max_examples=300)
@given(damaged([(DATA / "formats" / "game-1.json").read_bytes()]))
def test_any_bytes_as_a_game(attempt, data):
    attempt(cg.load_game, data, cg.Game)


def test_reading_runs_no_code(tmp_path):
    marker = tmp_path / "marker"

    class Payload:
        def __reduce__(self):
            return open, (str(marker), "w")

    objects = np.array([Payload()], object)
    for data in (
        pickle.dumps(Payload()),
        forms.saved(np.save, objects),
        forms.saved(np.savez, data=objects, format=objects),
        f"a b {{'weight': open({str(marker)!r}, 'w')}}".encode(),
    ):
        (tmp_path / "file").write_bytes(data)
        with pytest.raises(ValueError):
            cg.read_network(tmp_path / "file")
    assert not marker.exists()


@pytest.mark.parametrize("root", ["graphml", "gexf"])
def test_xml_entities_are_not_expanded(root, tmp_path):
    (path := tmp_path / "file").write_text(f'<!DOCTYPE x [<!ENTITY a "b">]><{root}>&a;</{root}>')
    with pytest.raises(ValueError, match="EntitiesForbidden"):
        cg.read_network(path)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_what_is_past_a_limit_is_refused_under_a_cap_on_memory(tmp_path):
    with (tmp_path / "long").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(promise := io.BytesIO(), header)
    files = {
        "packed": gzip.compress(b"0 1\n" * 2**20) * 1024,
        "lines": gzip.compress(b"0 1\n" * (limits.EDGES + 1000), 1),
        "mtx": b"%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 2 1\n",
        "pajek": b"*Vertices 2000000000\n*Edges\n1 2\n",
        "npy": promise.getvalue(),
        "npz": forms.saved(sparse.save_npz, sparse.coo_array(([1], ([0], [1])), (10**9, 10**9))),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    calls = [f"cg.read_network({name!r})" for name in ("long", *files)]
    calls += ["cg.scenario('paw', dwell=1e-9)", "cg.evaluate('emea', episodes=10**9)"]
    calls += ["gym.make_vec('ConsensusGame/Attacker-v0', 10**7, game='emea')"]
    program = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 2**29,) * 2)\n"
    program += "import gymnasium as gym, consensus_game_env as cg\n"
    program += "".join(f"try: {call}\nexcept ValueError as e: print(e)\n" for call in calls)
    refusals = python("-c", program, cwd=tmp_path).stdout.splitlines()
    assert [line for line in refusals if "past the limit" not in line] == []
    assert len(refusals) == len(calls)
