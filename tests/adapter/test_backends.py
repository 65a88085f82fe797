import subprocess
import sys
from importlib.metadata import entry_points

import numpy as np
import pytest
from swt_cirq_qiskit import QiskitSampler, backends

from swt_cirq.support.errors import SWTError
from tests.adapter.circuits import counts, spelling
from tests.adapter.standin import ROOT


@pytest.mark.parametrize("name", ["aer", "fake:manila", "fake:Manila, mode=batch, timeout=1e3"])
def test_entry_points_give_samplers(name):
    family, _, argument = name.partition(":")
    factory = entry_points(group="swt_cirq.backends")[family].load()
    assert np.argmax(counts(factory(argument, 1).run(spelling(13), repetitions=50))) == 13


def test_options_in_a_name_reach_the_sampler():
    layout = backends.fake("manila,layout=4-2-3-0", None).describe_batch([spelling(1)], 1)["layout"]
    assert list(layout.values()) == [4, 2, 3, 0]


def test_names_are_listed_offline():
    assert {"fake:manila", "fake:fez"} <= set(backends.fake.names())
    assert backends.ibm.names() == ["ibm:least_busy"]
    assert "noise" in backends.fake.__doc__.splitlines()[0]


@pytest.mark.parametrize(
    ("family", "argument", "message"),
    [
        ("fake", "manilla", "Did you mean 'manila'"),
        ("fake", "", "fake:manila"),
        ("fake", "manila,twirl=true", "Did you mean 'twirling'"),
        ("fake", "manila,twirling=1", "true or false"),
        ("fake", "manila,twirling", "key=value"),
        ("fake", "manila,mode=job,mode=batch", "twice"),
        ("fake", "manila,layout=a-b", "whole number"),
        ("aer", "manila", "fake:NAME"),
        ("ibm", "", "least_busy"),
    ],
)
def test_bad_names_are_refused(family, argument, message):
    with pytest.raises(SWTError, match=message):
        getattr(backends, family)(argument, None)


def test_a_name_is_no_backend_object():
    with pytest.raises(SWTError, match="get_backend"):
        QiskitSampler("fake:manila")


WITHOUT_QISKIT = """
import sys
import tests.conftest
sys.modules.update(dict.fromkeys(["qiskit", "qiskit_aer", "qiskit_ibm_runtime"]))
from swt_cirq.support.errors import SWTError
from swt_cirq_qiskit import QiskitSampler, backends as b, to_qiskit
assert b.fake.names() == []
for use, *arguments in [(to_qiskit, 0), (QiskitSampler, 0), (b.aer, "", 0), (b.fake, "x", 0)]:
    try:
        use(*arguments)
    except SWTError as error:
        print(error)
"""


def test_without_qiskit_the_error_gives_the_install_command():
    output = subprocess.check_output([sys.executable, "-c", WITHOUT_QISKIT], cwd=ROOT, text=True)
    assert output.count('pip install ".[qiskit]"') == 4
