"""Runs pagefam and its peers, each in a process of its own and in turn, and prints Markdown."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import chart

PROGRAMS = Path(__file__).parent / "programs"
PEERS = {
    "glibc": "",
    "mimalloc": "libmimalloc.so",
    "jemalloc": "libjemalloc.so",
    "tcmalloc": "libtcmalloc_minimal.so.4",
}
# pagefam asks for transparent huge pages by default, and these peers only when told to.
LARGE_PAGES = {
    "mimalloc": {"MIMALLOC_LARGE_OS_PAGES": "1"},
    "jemalloc": {"MALLOC_CONF": "thp:always"},
}
OURS = {
    "C static": "c_static",
    "C shared": "c_shared",
    "C++ static": "cxx_static",
    "C++ shared": "cxx_shared",
    "Pooled": "pooled",
    "C aligned": "c_aligned",
}
POOLS = {"boost::pool": "boost_pool", "pmr pool": "pmr_pool", "free list": "free_list"}
TARGETS = {
    "batch": 0.65,
    "churn_32k": 0.9,
    "churn_1m": 0.9,
    "tree": 0.85,
    "arrays": 1.2,
    "handoff": 0.5,
    "one_thread": None,
    "two_threads": None,
    "map": 1.0,
    "concordance": 1.0,
}
CORPUS_BYTES = 30_000_000
FEW_RUNS = 3  # For what is slow, and not near any target.

Samples = dict[str, list[float]]


@dataclass
class Command:
    words: list[str]
    env: dict[str, str] = field(default_factory=dict)

    def output(self) -> str:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("PAGEFAM_")}
        done = subprocess.run(self.words, env=inherited | self.env, capture_output=True, text=True)
        if done.returncode != 0:
            sys.exit(f"{self.words[0]} failed with {self.env}:\n{done.stderr}")
        return done.stdout

    def milliseconds(self) -> float:
        start = time.perf_counter()
        self.output()
        return (time.perf_counter() - start) * 1e3

    def nanoseconds_a_pair(self) -> float:
        return 1e9 / float(json.loads(self.output())["benchmarks"][0]["items_per_second"])


def preload(library: str) -> dict[str, str]:
    if not library:
        return {}
    path = Command(["gcc", f"-print-file-name={library}"]).output().strip()
    if not Path(path).is_absolute():  # The loader would only warn, and glibc would be measured.
        sys.exit(f"{library} is not installed; ./dev bench installs it")
    return {"LD_PRELOAD": path, "LSAN_OPTIONS": "exitcode=0"}


def on_mallocs(words: list[str]) -> dict[str, Command]:
    libraries = PEERS | {"LSan": "liblsan.so"}
    return {name: Command(words, preload(library)) for name, library in libraries.items()}


def interleave(
    commands: dict[str, Command], measure: Callable[[Command], float], runs: int
) -> Samples:
    samples: Samples = {name: [] for name in commands}
    for run in range(runs):
        for name, command in commands.items():
            if name != "LSan" or run < FEW_RUNS:
                samples[name].append(measure(command))
    return samples


def medians(samples: Samples) -> dict[str, float]:
    return {name: statistics.median(values) for name, values in samples.items()}


def with_spread(values: list[float]) -> str:
    """The median, and half the distance between the quartiles."""
    low, middle, high = statistics.quantiles(values, n=4, method="inclusive")
    return f"{middle:.{0 if middle >= 100 else 1}f} ±{50 * (high - low) / middle:.0f}%"


def print_table(corner: str, rows: dict[str, dict[str, str]]) -> None:
    columns = list(dict.fromkeys(name for row in rows.values() for name in row))
    print(f"| {corner} | {' | '.join(columns)} |\n|---{'|--:' * len(columns)}|")
    for label, row in rows.items():
        print(f"| {label} | {' | '.join(row.get(name, '') for name in columns)} |")
    print(flush=True)


def print_times(corner: str, results: dict[str, Samples], names: list[str]) -> None:
    rows = {
        label: {name: with_spread(samples[name]) for name in names if name in samples}
        for label, samples in results.items()
    }
    print_table(corner, rows)


def corpus() -> list[str]:
    files: list[str] = []
    size = 0
    for path in sorted(Path("/usr/include").rglob("*.h*")):
        if size < CORPUS_BYTES and path.is_file():
            files.append(str(path))
            size += path.stat().st_size
    return files


@dataclass
class Bench:
    build: Path
    runs: int
    only: list[str]
    chart_path: Path | None

    def program(self, name: str) -> str:
        return str(self.build / "bench" / name)

    def builds_of(self, name: str, arguments: list[str], pools: bool = False) -> dict[str, Command]:
        commands = {}
        for label, suffix in (OURS | POOLS if pools else OURS).items():
            if os.path.exists(path := self.program(f"{name}_{suffix}")):
                commands[label] = Command([path, *arguments])
        return commands | on_mallocs([self.program(f"{name}_malloc"), *arguments])

    def workload(self, name: str) -> dict[str, Command]:
        arguments = [f"--benchmark_filter=^{name}/", "--benchmark_format=json"]
        pools = name.startswith(("batch", "churn", "tree"))
        return self.builds_of("map" if name == "map" else "workloads", arguments, pools)

    def sample(self, name: str) -> Samples:
        print(f"{name}...", file=sys.stderr)
        if name != "concordance":
            return interleave(self.workload(name), Command.nanoseconds_a_pair, self.runs)
        commands = self.builds_of(name, ["--quiet", *corpus()])
        return interleave(commands, Command.milliseconds, self.runs)

    def speed(self) -> None:
        results = {name: self.sample(name) for name in TARGETS if name in (self.only or TARGETS)}
        rows = {}
        ratios = {}
        for name, samples in results.items():
            times = medians(samples)
            best = min(PEERS, key=times.__getitem__)
            row = {label: value / times[best] for label, value in times.items()}
            ours = row.get("C static") or row["C++ static"]
            rows[name] = {"fastest malloc": best, "target": str(TARGETS[name] or "")}
            rows[name] |= {label: f"{row[label]:.2f}" for label in OURS if label in row}
            rows[name]["over glibc"] = f"{ours / row['glibc']:.2f}"
            ratios[name] = row | {"pagefam": ours}
        print_table("Time over the fastest malloc", rows)
        print_times("ns a pair (concordance: ms)", results, list(OURS))
        print_times("ns a pair (concordance: ms)", results, [*PEERS, "LSan", *POOLS])
        if "one_thread" in results and "two_threads" in results:
            one, two = medians(results["one_thread"]), medians(results["two_threads"])
            gains = {name: f"{one[name] / two[name]:.2f}" for name in one}
            print_table("Throughput", {"two threads over one": gains})
        if self.chart_path:
            self.chart_path.write_text(chart.draw(ratios, ["pagefam", *PEERS]))

    def checks(self) -> None:
        commands = self.workload("churn_32k")
        options = {"PAGEFAM_STACKS": ["4", "16"], "PAGEFAM_CHECKS": ["full"]}
        chosen = {"default": commands["C static"], "LSan": commands["LSan"]}
        for name, values in options.items():
            chosen |= {f"{name}={v}": Command(chosen["default"].words, {name: v}) for v in values}
        samples = interleave(chosen, Command.nanoseconds_a_pair, FEW_RUNS)
        print_times("ns a pair", {"churn_32k": samples}, list(chosen))

    def growth(self) -> None:
        names = ["C static", *PEERS]
        results = {}
        for workload in ["churn_1m", "churn_10m"]:
            commands = {k: v for k, v in self.workload(workload).items() if k in names}
            for peer, env in LARGE_PAGES.items():
                commands[f"{peer}, THP"] = Command(commands[peer].words, commands[peer].env | env)
            results[workload] = interleave(commands, Command.nanoseconds_a_pair, FEW_RUNS)
        print_times("ns a pair", results, list(commands))

    def memory(self) -> None:
        rows: dict[str, dict[str, str]] = {}
        for name, command in self.builds_of("footprint", []).items():
            for experiment in command.output().split() if name != "LSan" else []:
                output = Command([*command.words, experiment], command.env).output()
                for line in output.splitlines():
                    label, figure = line.split("\t")
                    rows.setdefault(label, {})[name.replace("C static", "pagefam")] = figure
        print_table("Memory and growth", rows)
        commands = self.builds_of("small", [])
        commands["glibc, libstdc++"] = Command(commands["glibc"].words, preload("libstdc++.so"))
        samples = interleave(commands, Command.milliseconds, 40 * self.runs)
        print_times("ms", {"a small program, start to exit": samples}, list(commands))

    def programs(self) -> None:
        source = str(PROGRAMS.parent / "map.cpp")
        programs = {
            "Lua": ["lua5.4", str(PROGRAMS / "tables.lua")],
            "Python": ["/usr/bin/python3", str(PROGRAMS / "objects.py")],
            "SQLite": ["sqlite3", ":memory:", f".read {PROGRAMS / 'orders.sql'}"],
            "clang++": ["clang++", "-std=c++17", "-O2", "-S", "-o-", "-DBENCH_MALLOC", source],
        }
        results = {}
        for name, words in programs.items():
            ours = {"LD_PRELOAD": str(self.build / "lib" / "libpagefam_preload.so")}
            commands = {"pagefam": Command(words, ours)} | on_mallocs(words)
            if name == "SQLite":
                del commands["LSan"]  # Debian 12's sqlite3 crashes when it is preloaded.
            for command in commands.values():
                command.env["PYTHONMALLOC"] = "malloc"
            results[name] = interleave(commands, Command.milliseconds, self.runs)
        print_times("ms, unmodified", results, ["pagefam", *PEERS, "LSan"])
        rows = {}
        for name, samples in results.items():
            times = medians(samples)
            rows[name] = {peer: f"{times['pagefam'] / times[peer]:.2f}" for peer in PEERS}
        print_table("pagefam's time over", rows)

    def placement(self) -> None:
        print(Command([self.program("placement"), str(PROGRAMS / "orders.sql")]).output())


def main() -> None:
    parts = ["speed", "checks", "growth", "memory", "programs", "placement"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build with PAGEFAM_BUILD_BENCH")
    parser.add_argument("--part", action="append", choices=parts, help="default: all")
    parser.add_argument("--only", action="append", choices=TARGETS, help="workloads to time")
    parser.add_argument("--runs", type=int, default=9, help="for each median (default: 9)")
    parser.add_argument("--chart", type=Path, help="where to draw the ratios")
    arguments = parser.parse_args()
    if arguments.runs < 2:
        parser.error("a spread needs at least 2 runs")
    whole_chart = None if arguments.only else arguments.chart
    bench = Bench(arguments.build.resolve(), arguments.runs, arguments.only, whole_chart)
    for part in arguments.part or (["speed"] if arguments.only else parts):
        getattr(bench, part)()


if __name__ == "__main__":
    main()
