"""``bandmodule serve``: the BMI component over gRPC, for grpc4bmi's clients."""

import argparse
import logging
import os
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule_bmi import BandBmi

_OPTIONS = (
    ("grpc.max_receive_message_length", -1),  # a spectrum is far over the usual 4 MiB
    ("grpc.max_send_message_length", -1),
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port, and its clients
)
_GRACE = 5.0  # s for a call in progress to end


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"a port is a whole number from 0 to 65535, not {text!r}")
    return int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument(
        "--port",
        type=_port,
        default=os.environ.get("BMI_PORT") or "50051",
        help="0 takes a free one (default: $BMI_PORT, else 50051, as for grpc4bmi's client)",
    )


def _report_briefly(record: logging.LogRecord) -> bool:
    """Show a client's mistake as one line; let any other error through with its traceback."""
    if isinstance(record.msg, InputError | RuntimeError):
        print(f"bandmodule: refused a call: {record.msg}", file=sys.stderr)
        return False
    return True


def execute(arguments: argparse.Namespace) -> None:
    try:
        import grpc
        from grpc4bmi import bmi_grpc_server, bmi_pb2_grpc
    except ImportError as error:
        raise InputError(f'serve needs the grpc extra, pip install ".[grpc]" in a clone ({error})') from None

    host = arguments.host.strip("[]")
    if not host:
        raise InputError("--host is empty; give the address to listen on")
    if not (host in ("localhost", "::1") or host.startswith("127.")):
        warnings.warn(
            f"the server asks for no password: whoever reaches {host} can have it read and write files",
            BandmoduleWarning,
            stacklevel=1,
        )
    host = f"[{host}]" if ":" in host else host
    bmi_grpc_server.log.addFilter(_report_briefly)
    server = grpc.server(ThreadPoolExecutor(1), options=_OPTIONS)  # one call at a time, as BMI assumes
    bmi_pb2_grpc.add_BmiServiceServicer_to_server(bmi_grpc_server.BmiServer(BandBmi()), server)
    try:
        port = server.add_insecure_port(f"{host}:{arguments.port}")
    except RuntimeError:
        raise InputError(
            f"cannot listen on {host}:{arguments.port}: the port is taken, or the address is not local"
        ) from None
    server.start()
    signal.signal(signal.SIGTERM, lambda *_: server.stop(_GRACE))
    print(f"Serving BMI on {host}:{port}", flush=True)
    try:
        server.wait_for_termination()
    finally:
        server.stop(_GRACE).wait()
