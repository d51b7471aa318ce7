"""``bandmodule serve``, with grpc4bmi's own client."""

import socket
import sys

import grpc
import numpy as np
import pytest
from grpc4bmi.bmi_grpc_client import BmiClient

from bandmodule.cli.main import main
from tests.bmi.case import NAME, field, initialized, load, stepped
from tests.ensemble.launch import run_on, started

SERVE = ("-m", "bandmodule", "serve")


def test_a_client_round_trips_a_30_mb_spectrum_on_the_loopback_address_alone(tmp_path):
    spectrum = {"frequencies": np.geomspace(0.05, 0.3, 30).tolist(), "directions": list(range(0, 360, 10))}
    local = load(initialized(tmp_path, grid={"shape": [50, 70]}, spectrum=spectrum))
    field(local, "concentration")[100:] = 0
    assert local.get_var_nbytes(NAME["incoming"]) > 30e6

    with started(0, *SERVE, "--port", 0) as server:
        address = server.stdout.readline().split()[-1]
        host, port = address.split(":")
        assert host == "127.0.0.1"
        if sys.platform == "linux":
            with socket.socket() as beside:
                beside.bind(("127.0.0.2", int(port)))  # fails if the server listens on every address
        second = run_on(0, *SERVE, "--port", port)
        assert second.returncode == 2 and f"cannot listen on {address}" in second.stderr

        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            client = BmiClient(channel, timeout=60)
            with pytest.raises(grpc.RpcError, match=r"absent\.toml"):
                client.initialize(str(tmp_path / "absent.toml"))
            client.initialize(str(tmp_path / "waves.toml"))
            assert client.get_grid_shape(1, np.empty(3, int)).tolist() == [3500, 30, 36]
            for name in client.get_input_var_names():
                client.set_value(name, local.get_value_ptr(name))
            client.update()
            expected = stepped(local)
            for name in ("transmitted", "stress_x", "flags"):
                values = expected[name].ravel()
                np.testing.assert_array_equal(client.get_value(NAME[name], np.empty_like(values)), values)
            client.finalize()

        server.terminate()
        errors = server.communicate(timeout=60)[1]
    assert server.returncode == 0
    assert "absent.toml" in errors and "Traceback" not in errors


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "grpc4bmi", None)
    assert main(["serve", "--port", "0"]) == 2
    assert "[grpc]" in capsys.readouterr().err


def test_an_impossible_port_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["serve", "--port", "70000"])
    assert "from 0 to 65535" in capsys.readouterr().err
