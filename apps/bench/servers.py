"""Runs real servers under load, with and without production mode, on loopback."""

import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

SECONDS = 4  # Many short runs in turn cancel a shared machine's drift better than a few long ones.
NGINX_CONFIGURATION = """
daemon off; worker_processes 2; pid nginx.pid; error_log stderr; events {{}}
http {{
  access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
  uwsgi_temp_path .; scgi_temp_path .;
  server {{ listen 127.0.0.1:{port}; root .; }}
}}
"""


class Load(NamedTuple):
    requests_a_second: float
    p99_microseconds: float


@dataclass
class Server:
    prepare: Callable[[Path, int], list[str]]  # It gives the command that starts the server.
    load: Callable[[Path, int], Load]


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


def prepare_nginx(directory: Path, port: int) -> list[str]:
    (directory / "index.html").write_text("text " * 1000)
    (directory / "nginx.conf").write_text(NGINX_CONFIGURATION.format(port=port))
    return ["/usr/sbin/nginx", "-e", "stderr", "-p", str(directory), "-c", "nginx.conf"]


def load_nginx(directory: Path, port: int) -> Load:
    words = ["wrk", "-t1", "-c32", f"-d{SECONDS}", "--latency", f"http://127.0.0.1:{port}/"]
    text = output_of(words, directory)
    unit = {"us": 1.0, "ms": 1e3, "s": 1e6}[field(r"99%\s+[\d.]+(\w+)", text)]
    p99 = float(field(r"99%\s+([\d.]+)", text)) * unit
    return Load(float(field(r"Requests/sec:\s+([\d.]+)", text)), p99)


def prepare_redis(_directory: Path, port: int) -> list[str]:
    return ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]


def load_redis(directory: Path, port: int) -> Load:
    words = f"redis-benchmark -p {port} -t set -r 300000 -d 100 --csv".split()
    output_of([*words, "-n", "600000", "-P", "64"], directory)  # This fills it with keys.
    row = output_of([*words, "-n", str(SECONDS * 150_000)], directory).splitlines()[1]
    fields = row.replace('"', "").split(",")
    return Load(float(fields[1]), float(fields[6]) * 1e3)


def postgres_tool(name: str) -> str:
    return str(max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")))


def prepare_postgres(directory: Path, port: int) -> list[str]:
    if not (directory / "data").exists():
        output_of(as_plain_user([postgres_tool("initdb"), "-N", "-U", "bench", "data"]), directory)
    options = ["-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
    return [postgres_tool("postgres"), *options]


def load_postgres(directory: Path, port: int) -> Load:
    words = [postgres_tool("pgbench"), "-h", "127.0.0.1", "-p", str(port), "-U", "bench"]
    output_of([*words, "-i", "-s", "2", "postgres"], directory)
    text = output_of([*words, "-n", "-c", "4", "-T", str(SECONDS), "-l", "postgres"], directory)
    (log,) = directory.glob("pgbench_log.*")
    microseconds = sorted(int(line.split()[2]) for line in log.read_text().splitlines())
    log.unlink()
    p99 = microseconds[len(microseconds) * 99 // 100]
    return Load(float(field(r"tps = ([\d.]+)", text)), p99)


SERVERS = {
    "nginx": Server(prepare_nginx, load_nginx),
    "Redis": Server(prepare_redis, load_redis),
    "PostgreSQL": Server(prepare_postgres, load_postgres),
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


@contextmanager
def scraped(pagefam: str, process: int, directory: Path) -> Iterator[None]:
    port = free_port()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    done = threading.Event()
    answers: list[bytes] = []

    def scrape_once() -> None:
        answers.append(opener.open(f"http://127.0.0.1:{port}/metrics").read())

    def scrape_every_second() -> None:
        while not done.wait(1):
            scrape_once()

    words = [pagefam, "metrics", "--workers", "--listen", str(port), str(process)]
    with listening(words, directory, port):
        scrape_once()  # The first one reads symbols.
        scraper = threading.Thread(target=scrape_every_second)
        scraper.start()
        try:
            yield
        finally:
            done.set()
            scraper.join()
    if len(answers) < 3 or not all(b"\npagefam_live_bytes{" in answer for answer in answers):
        raise RuntimeError("the server was not scraped")


def measure(server: Server, build: Path, runs: int) -> dict[str, list[Load]]:
    """The server runs as it comes, on pagefam's defaults, and in production mode, in turn."""
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        directory.chmod(0o777)
        library = shutil.copy(build / "lib" / "libpagefam_preload.so", directory)
        modes: dict[str, list[str]] = {
            "its own malloc": [],
            "default": [f"LD_PRELOAD={library}", "PAGEFAM_LEAKS=off"],
            "production": [f"LD_PRELOAD={library}", "PAGEFAM_PRODUCTION=1"],
        }
        loads: dict[str, list[Load]] = {mode: [] for mode in modes}
        for _ in range(runs):
            for mode, settings in modes.items():
                port = free_port()
                words = as_plain_user(["env", *settings, *server.prepare(directory, port)])
                with listening(words, directory, port) as process:
                    if mode != "production":
                        loads[mode].append(server.load(directory, port))
                        continue
                    with scraped(str(build / "bin" / "pagefam"), process, directory):
                        loads[mode].append(server.load(directory, port))
        return loads
