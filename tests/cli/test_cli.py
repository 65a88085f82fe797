import json
from pathlib import Path

import openfermion as of
import pytest

import swt_cirq as swt
from swt_cirq.cli.main import main
from tests import dense

PAPER = str(Path(__file__).parents[2] / "examples/paper_chain.toml")
DIMER = 4 - 20**0.5


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        assert main(list(map(str, words))) == status
        out, err = capsys.readouterr()
        return (json.loads(out) if "--json" in words and out else out), err

    return run


def test_solve_saves_what_show_prints(run, tmp_path):
    out, err = run("solve", "hubbard", "--method", "variational", "--out", tmp_path)
    assert "J(0,1)         0.47213595" in out
    assert "against the exact solution" in out
    assert (out, err) == run("show", tmp_path / "result.json")
    assert run("show", tmp_path, "--json")[0]["energies"][0] == pytest.approx(DIMER)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plot.png", "result.json"]


def test_json_alone_goes_to_standard_output(run):
    found, err = run("solve", PAPER, "--json")
    assert found["energies"] == pytest.approx(dense.PAPER_ENERGIES, abs=1e-5)
    assert err.startswith("warning: The run stalled")
    found, err = run("solve", PAPER, "--json", "--method", "perturbative", "--set", "order=0")
    assert found["energies"] == pytest.approx([-6] * 4)
    assert "does not use ansatz" in err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_problem_file_with_operator_files_beside_it(run, tmp_path, encoding):
    of.save_operator(of.fermi_hubbard(2, 1, 0, 8), "h0", str(tmp_path))
    of.save_operator(of.fermi_hubbard(2, 1, 1, 0), "v", str(tmp_path), plain_text=True)
    text = '[problem]\r\nh0_file = "h0"\r\nv_file = "v.data"\r\n[subspace]\r\nparticles = 2\r\n'
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    assert run("solve", tmp_path / "p.toml", "--json")[0]["couplings"]["exchange"] == pytest.approx(
        {"0,1": -DIMER}
    )
    found = run(
        "solve", tmp_path / "p.toml", "--json", "--set", 'bitstrings=["1001", "0110"]', status=2
    )
    assert "do not go together" in found[1]


def test_models_take_arguments_and_another_subspace(run, tmp_path):
    path = Path(of.config.DATA_DIRECTORY, "H2_sto-3g_singlet_0.7414.hdf5")
    (tmp_path / "h2.hdf5").write_bytes(path.read_bytes())
    (tmp_path / "p.toml").write_text(
        '[problem]\nmodel = "molecule"\nhamiltonian = "h2.hdf5"\nactive = [0]'
    )
    assert run("solve", tmp_path / "p.toml", "--json")[0]["energies"] == pytest.approx(
        [-1.1372701746]
    )
    found = run("solve", "hubbard", "--set", "u=3", "--set", 'bitstrings=["1001","0110"]', "--json")
    assert found[0]["energies"] == pytest.approx([-1, 0])


def test_a_dry_run_counts_what_the_run_sends(run):
    words = "solve", PAPER, "--backend", "fake:manila", "--set", "max_iterations=2", "--json"
    words += "--set", "mitigation=readout,cdr", "--set", "shots=300", "--set", "seed=0"
    plan, result = run(*words, "--dry-run")[0], run(*words)[0]["diagnostics"]
    assert (plan["circuits"], plan["shots"]) == (result["circuits"], result["total_shots"])
    assert plan["jobs"] == 4
    assert plan["two_qubit_gates"] > result["two_qubit_gates"]


def test_sweep_resources_and_backends(run, tmp_path):
    words = "sweep", "hubbard", "--grid", "u=0:8:2", "--workers", "1", "--out", tmp_path, "--json"
    points = run(*words, status=1)[0]["points"]
    assert [point["energy_0"] for point in points] == [None, pytest.approx(DIMER)]
    found = run("resources", "heisenberg_chain", "--set", "precision=0.01", "--json")[0]
    assert found["t_count"] == swt.qpe_resources(swt.models.heisenberg_chain(), 0.01).t_count
    assert {"cirq", "aer", "fake:manila", "ibm:least_busy"} <= set(run("backends")[0].split())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("slove hubbard", "Did you mean 'solve'"),
        ("solve", "PROBLEM"),
        ("solve hubard", "Did you mean 'hubbard'"),
        ("solve missing.toml", "Cannot read missing.toml"),
        ("solve hubbard --method exakt", "Did you mean 'exact'"),
        ("solve hubbard --backend fake:manilla", "Did you mean 'manila'"),
        ("solve hubbard --set periodc=true", "Did you mean 'periodic'"),
        ("solve hubbard --set u", "KEY=VALUE"),
        ("solve hubbard --set u=abc", "finite real"),
        ("solve hubbard --set x=1000000000", "limit"),
        ("solve hubbard --method perturbative --set order=1000000", "limit"),
        ("solve hubbard --method exact --backend cirq", "backend"),
        ("solve hubbard --dry-run", "no circuits"),
        ("solve hubbard --set u=4 --set problem.u=9", "same thing"),
        ("solve hubbard --set lowest=4 --set window=[0,1]", "same thing"),
        ("solve hubbard --set method=qpe --method exact", "twice"),
        ("solve molecule", "missing"),
        ("solve hubbard --method \x1b[2J", "\\x1b"),
        ("sweep hubbard --grid u=1:2:1000000000", "limit"),
        (f"show {PAPER}", "not a swt-cirq result"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, words, cause):
    out, err = run(*words.split(" "), status=2)
    assert not out
    assert cause in err
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[problem\n", "line 1"),
        ("[problme]\n", "Did you mean 'problem'"),
        ("[method]\n", "[problem] is missing"),
        ('[problem]\nh0 = "Z0"', "one of v and v_file"),
        ('[problem]\nh0 = "Z0"\nv = "X0 +"', "v, line 3"),
        ('[problem]\nh0 = "Z0"\nv_fil = "a"', "Did you mean 'v_file'"),
        ('[problem]\nh0 = "Z0"\nv = "X0"\n[subspace]\nwindow = 3', "[low, high]"),
        (
            '[problem]\nmodel = "hubbard"\n[method]\nname = "qpe"\nprecison = 1',
            "Did you mean 'precision'",
        ),
    ],
)
def test_a_bad_problem_file_is_named(run, tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    err = run("solve", tmp_path / "p.toml", status=2)[1]
    assert "p.toml" in err
    assert cause in err


def test_ctrl_c_exits_quietly_and_leaves_no_file(run, tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    assert run("solve", "hubbard", "--out", tmp_path, status=130) == ("", "swt: interrupted\n")
    assert not list(tmp_path.iterdir())


def test_another_subspace_keeps_the_models_particles(run):
    words = "solve", "hubbard", "--set", "x=3", "--set", "window=[-1,1]", "--json"
    assert len(run(*words)[0]["energies"]) == 8
    assert len(run(*words, "--set", "particles=2")[0]["energies"]) == 12


def test_a_dry_run_of_phase_estimation(run):
    words = "solve", "hubbard", "--method", "qpe", "--dry-run", "--json", "--backend"
    assert run(*words, "cirq", "--set", "evolution=trotter")[0]["two_qubit_gates"] > 10**6
    assert "logical qubits" in run(*words, "fake:fez", status=2)[1]
