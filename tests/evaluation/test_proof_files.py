import json
import pickle

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from consensus_game_env.formats.arrays import read_arrays, write_arrays
from tests.support import DATA

SAMPLE = DATA / "formats" / "proof-1.npz"
GAME = cg.scenario("house", horizon=2.4)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code or 0, *capsys.readouterr()


def test_a_saved_proof_is_the_same_proof_and_its_name_is_a_policy(tmp_path):
    (proof := cg.certify(GAME, seed=3)).save(path := tmp_path / "mine.npz")
    loaded = cg.load_proof(path)
    assert (loaded.game, loaded.lower, loaded.upper) == (GAME, proof.lower, proof.upper)
    assert np.array_equal(loaded.x0, proof.x0)
    assert cg.best_response(GAME, "attacker", path, seed=3).value <= proof.upper
    assert cg.best_response(GAME, "defender", str(path), seed=3).value >= proof.lower
    assert cg.play(GAME, path, path).attacker == "mine"
    with pytest.raises(ValueError, match="not for this game"):
        cg.play(GAME.replace(boost=2), defender=path)


def test_format_1_opens_and_holds_the_exact_value():
    proof = cg.load_proof(SAMPLE)
    assert proof.lower <= cg.solve(proof.game, proof.x0).value <= proof.upper < 1.1 * proof.lower


def test_a_file_that_claims_more_than_it_proves_is_refused(tmp_path):
    header, arrays = read_arrays(SAMPLE, "")
    forgeries = [
        (header | {"upper": 0.9 * header["lower"]}, arrays),
        (header | {"lower": 1.1 * header["upper"]}, arrays),
        (header | {"lower": None}, arrays),
        (header | {"game": header["game"] | {"boost": 0.01}}, arrays),
        (header, arrays | {"x0": 2 * arrays["x0"]}),
        (header, arrays | {"defender_matrices": 0 * arrays["defender_matrices"]}),
        (header, arrays | {"attacker_moves": arrays["attacker_moves"] + 0.5}),
        (header, arrays | {"attacker_moves": arrays["attacker_moves"] + 99}),
    ]
    for forgery in forgeries:
        write_arrays(tmp_path / "forged.npz", *forgery)
        with pytest.raises(ValueError, match="damaged"):
            cg.load_proof(tmp_path / "forged.npz")
    for data in (b"", pickle.dumps(print), SAMPLE.read_bytes()[:300]):
        (tmp_path / "forged.npz").write_bytes(data)
        with pytest.raises(ValueError, match="holds no proof"):
            cg.play(GAME, tmp_path / "forged.npz")


def test_a_game_that_holds_code_or_a_wrong_name_is_refused(tmp_path):
    proof = cg.certify(GAME.replace(weighting=lambda t: 1 + t))
    with pytest.raises(ValueError, match="weighting is a function"):
        proof.save(tmp_path / "proof.npz")
    with pytest.raises(ValueError, match=r"end the name in \.npz"):
        proof.save(tmp_path / "proof.json")


def test_the_command_saves_checks_and_plays_a_proof(tmp_path, capsys):
    path, solve = tmp_path / "proof.npz", ["solve", "--game", "paw", "--bounds", "--json"]
    proved = json.loads(run(capsys, *solve, "--save", path)[1])
    checked = json.loads(run(capsys, "solve", "--check", path, "--json")[1])
    assert checked == proved | {"seed": None}
    played = run(capsys, "play", "--game", "paw", "--attacker", path, "--json")[1]
    assert json.loads(played)["cost"] >= proved["lower"]
    assert "exists" in run(capsys, *solve, "--save", path)[2]
    assert "leave out" in run(capsys, "solve", "--check", path, "--game", "house")[2]
