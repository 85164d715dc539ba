"""What can be wrong with a scheduler before any work is sent."""

import socket
import subprocess
import sys

import pytest
from support import EXAMPLES

import brlvof
from brlvof.cluster import connecting
from brlvof.cluster.connecting import workers_of


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(connecting, "_PATIENCE", 0.3)


def refusal(scheduler):
    with pytest.raises(brlvof.InputError) as caught, workers_of(scheduler):
        pass
    return str(caught.value)


@pytest.mark.parametrize(
    "address", ["", " ", "tcp://127.0.0.1", "127.0.0.1:port", "tcp://127.0.0.1:99999", "http://127.0.0.1:0/status"]
)
def test_a_malformed_address(address):
    assert refusal(address).startswith(f"scheduler: '{address}' is not an address such as tcp://HOST:8786")


def test_no_password_is_repeated():
    assert "secret" not in refusal("postgresql://me:secret@127.0.0.1:0/people")


def test_something_else_altogether():
    assert "give a Dask client or cluster" in refusal(8786)


@pytest.mark.parametrize(
    ("content", "reason"), [(None, "cannot be read"), ("a: 1", "is not one"), ("[]", "is not one")]
)
def test_a_file_that_no_scheduler_wrote(tmp_path, content, reason):
    if content:
        (tmp_path / "s.json").write_text(content)
    assert f"the file '{tmp_path / 's.json'}' {reason}" in refusal(str(tmp_path / "s.json"))


@pytest.mark.parametrize("listens", [False, True], ids=["refusing", "silent"])
def test_a_port_with_no_scheduler(listens, capfd):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listens:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert refusal(address).startswith(f"The Dask scheduler at {address} cannot be reached")
    assert capfd.readouterr().err == ""


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "Install brlvof's extra 'dask'" in refusal("scheduler.json")


@pytest.mark.long
def test_a_local_linkage_does_not_import_dask():
    code = "import sys, brlvof; brlvof.link_spec(sys.argv[1]); assert not {'dask', 'distributed'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, EXAMPLES / "spec.yaml"], check=True)
