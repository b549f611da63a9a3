"""Runs real servers under load, with and without production mode, on loopback."""

import http.client
import os
import pwd
import random
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

# Many short loads in turn cancel a shared machine's drift better than a few long ones.
SECONDS = 2
TURNS = 10  # Each start of a server gets this many loads.
MODES = {"its own malloc": "", "default": "PAGEFAM_LEAKS=off", "production": "PAGEFAM_PRODUCTION=1"}
NGINX_CONFIGURATION = """
daemon off; worker_processes 2; {more} pid nginx.pid; error_log stderr; events {{}}
http {{
  access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
  uwsgi_temp_path .; scgi_temp_path .;
  server {{ listen 127.0.0.1:{port}; root .; }}
}}
"""
# Without this the kernel now and then puts both workers on one core, where each waits a whole tick
# for the other. That decides the 99th percentile with any malloc, and hides smaller delays.
A_CORE_FOR_EACH_WORKER = "worker_cpu_affinity auto;"


class Load(NamedTuple):
    requests_a_second: float
    p99_microseconds: float


@dataclass
class Server:
    prepare: Callable[[Path, int], list[str]]  # It gives the command that starts the server.
    load: Callable[[Path, int], Load]
    fill: Callable[[Path, int], object] = lambda _directory, _port: None


def as_plain_user(words: list[str]) -> list[str]:
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return words
    user = pwd.getpwnam("nobody")
    return ["setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--clear-groups", *words]


def output_of(words: list[str], directory: Path) -> str:
    return subprocess.run(words, cwd=directory, capture_output=True, text=True, check=True).stdout


def field(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    if found is None:
        raise ValueError(f"{pattern} is not in:\n{text}")
    return found[1]


def prepare_nginx(directory: Path, port: int, more: str = "") -> list[str]:
    (directory / "index.html").write_text("text " * 1000)
    (directory / "nginx.conf").write_text(NGINX_CONFIGURATION.format(port=port, more=more))
    return ["/usr/sbin/nginx", "-e", "stderr", "-p", str(directory), "-c", "nginx.conf"]


def load_nginx(directory: Path, port: int) -> Load:
    words = ["wrk", "-t1", "-c32", f"-d{SECONDS}", "--latency", f"http://127.0.0.1:{port}/"]
    text = output_of(words, directory)
    unit = {"us": 1.0, "ms": 1e3, "s": 1e6}[field(r"99%\s+[\d.]+(\w+)", text)]
    p99 = float(field(r"99%\s+([\d.]+)", text)) * unit
    return Load(float(field(r"Requests/sec:\s+([\d.]+)", text)), p99)


def prepare_redis(_directory: Path, port: int) -> list[str]:
    return ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]


def run_redis_benchmark(directory: Path, port: int, options: str) -> str:
    words = f"redis-benchmark -p {port} -t set -r 300000 -d 100 --csv {options}".split()
    return output_of(words, directory)


def fill_redis(directory: Path, port: int) -> str:
    return run_redis_benchmark(directory, port, "-n 600000 -P 64")


def load_redis(directory: Path, port: int) -> Load:
    """This tool takes a number of requests and no time, so a first short run finds the rate."""
    fields = ["", "10000"]
    for seconds in (0.5, SECONDS):
        requests = int(float(fields[1]) * seconds)
        row = run_redis_benchmark(directory, port, f"-n {requests}").splitlines()[1]
        fields = row.replace('"', "").split(",")
    return Load(float(fields[1]), float(fields[6]) * 1e3)


def postgres_tool(name: str) -> str:
    return str(max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")))


def prepare_postgres(directory: Path, port: int) -> list[str]:
    if not (directory / "data").exists():
        output_of(as_plain_user([postgres_tool("initdb"), "-N", "-U", "bench", "data"]), directory)
    options = ["-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
    return [postgres_tool("postgres"), *options]


def run_pgbench(directory: Path, port: int, options: str) -> str:
    options = f"-h 127.0.0.1 -p {port} -U bench {options} postgres"
    return output_of([postgres_tool("pgbench"), *options.split()], directory)


def fill_postgres(directory: Path, port: int) -> str:
    return run_pgbench(directory, port, "-i -s 2")


def load_postgres(directory: Path, port: int) -> Load:
    text = run_pgbench(directory, port, f"-n -c 4 -T {SECONDS} -l")
    (log,) = directory.glob("pgbench_log.*")
    microseconds = sorted(int(line.split()[2]) for line in log.read_text().splitlines())
    log.unlink()
    p99 = microseconds[len(microseconds) * 99 // 100]
    return Load(float(field(r"tps = ([\d.]+)", text)), p99)


SERVERS = {
    "nginx": Server(prepare_nginx, load_nginx),
    "pinned nginx": Server(partial(prepare_nginx, more=A_CORE_FOR_EACH_WORKER), load_nginx),
    "Redis": Server(prepare_redis, load_redis, fill_redis),
    "PostgreSQL": Server(prepare_postgres, load_postgres, fill_postgres),
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def listening(words: list[str], directory: Path, port: int) -> Iterator[int]:
    """Gives the id of a process once it accepts connections, and ends it afterwards."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, cwd=directory, stdout=quiet, stderr=quiet) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            time.sleep(0.3)  # Workers start after their master listens.
            if process.poll() is not None:
                raise RuntimeError(f"{' '.join(words)} has ended")
            yield process.pid
        finally:
            process.send_signal(signal.SIGINT)


def scrape(port: int) -> None:
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/metrics")
        if b"\npagefam_live_bytes{" not in connection.getresponse().read():
            raise RuntimeError("the server was not scraped")


def while_scraped(port: int, load: Callable[[], Load]) -> Load:
    """The scrapes come in the middle of each second of the load."""
    done = threading.Event()

    def scrape_every_second() -> None:
        first = time.monotonic() + 0.5
        count = 0
        while not done.wait(first + count - time.monotonic()):
            scrape(port)
            count += 1
        if 2 * count < SECONDS:  # Redis's load lasts only roughly as long as was asked.
            raise RuntimeError("the server was not scraped during its load")

    with ThreadPoolExecutor() as pool:
        scraper = pool.submit(scrape_every_second)
        try:
            return load()
        finally:
            done.set()
            scraper.result()


def start(
    server: Server, directory: Path, mode: str, build: Path, ends: ExitStack
) -> Callable[[], Load]:
    """Starts a server, which runs until `ends` closes, and gives the function that loads it."""
    directory.mkdir(exist_ok=True)
    directory.chmod(0o777)
    library = shutil.copy(build / "lib" / "libpagefam_preload.so", directory)
    settings = [f"LD_PRELOAD={library}", MODES[mode]] if MODES[mode] else []
    port = free_port()
    words = as_plain_user(["env", *settings, *server.prepare(directory, port)])
    process = ends.enter_context(listening(words, directory, port))
    server.fill(directory, port)
    load = partial(server.load, directory, port)
    if mode != "production":
        return load
    metrics_port = free_port()
    words = [str(build / "bin" / "pagefam"), "metrics", "--workers", str(process)]
    ends.enter_context(listening([*words, "--listen", str(metrics_port)], directory, metrics_port))
    scrape(metrics_port)  # The first one reads symbols.
    return partial(while_scraped, metrics_port, load)


def measure(server: Server, build: Path, runs: int) -> dict[str, list[Load]]:
    """One server runs in each mode, and they get their loads in turn."""
    loads: dict[str, list[Load]] = {mode: [] for mode in MODES}
    order = random.Random(1)
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        for _ in range(runs):
            with ExitStack() as ends:
                turns = [
                    (mode, start(server, Path(name) / str(number), mode, build, ends))
                    for number, mode in enumerate(MODES)
                ]
                for _ in range(TURNS):
                    for mode, load in order.sample(turns, len(turns)):
                        loads[mode].append(load())
    return loads
