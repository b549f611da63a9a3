"""Runs pagefam and its peers, each in a process of its own and in turn, and prints Markdown."""

import argparse
import json
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import chart
import servers
from real_programs import ENVIRONMENT, INPUTS, PROGRAMS, THREADED

PEERS = {
    "glibc": "",
    "mimalloc": "libmimalloc.so",
    "jemalloc": "libjemalloc.so",
    "tcmalloc": "libtcmalloc_minimal.so.4",
}
OURS = {
    "C static": "c_static",
    "C shared": "c_shared",
    "C++ static": "cxx_static",
    "C++ shared": "cxx_shared",
    "Pooled": "pooled",
}
POOLS = {"boost::pool": "boost_pool", "pmr pool": "pmr_pool", "free list": "free_list"}
TARGETS = {
    "batch": 0.55,
    "churn_32k": 0.9,
    "churn_1m": 0.9,
    "tree": None,
    "tree_16": 0.8,
    "arrays": None,
    "handoff": 0.6,
    "one_thread": None,
    "two_threads": None,
    "map": None,
    "concordance": None,
}
# These only guard against a cliff. The heap is tuned for the real programs.
HABITS = dict.fromkeys(
    ["small", "medium", "medium_2", "large", "buffer", "several_mb"]
    + ["grow_by_half", "grow_to_fit", "aligned", "waves", "heirs"],
    1.4,
)
MEAN_TARGET = 0.98
# Each has its workload, its settings, and its target over glibc.
SLOWER_PATHS: dict[str, tuple[str, dict[str, str], int]] = {
    "blocks of a pinned family": ("arrays_pinned", {}, 4),
    "cells in an exact run": ("arrays_short", {"PAGEFAM_LEAKS": "fail"}, 1),
}
CORPUS_BYTES = 30_000_000
CLIENTS = 83_000  # For the sessions example, this makes 10 million blocks.
FEW_RUNS = 3  # For what is slow, and not near any target.
VALGRIND = ["valgrind", "-q", "--fair-sched=yes"]  # Otherwise a spinning thread starves others.

Samples = dict[str, list[float]]
Ratios = dict[str, dict[str, float]]


@dataclass
class Command:
    words: list[str]
    env: dict[str, str] = field(default_factory=dict)

    def given(self, **settings: str) -> "Command":
        return Command(self.words, self.env | settings)

    def environment(self) -> dict[str, str]:
        return {k: v for k, v in os.environ.items() if not k.startswith("PAGEFAM_")} | self.env

    def output(self) -> str:
        with tempfile.TemporaryDirectory() as scratch:
            words = [word.replace("{scratch}", scratch) for word in self.words]
            done = subprocess.run(words, env=self.environment(), capture_output=True)
        if done.returncode != 0:
            sys.exit(f"{self.words[0]} failed with {self.env}:\n{done.stderr.decode()}")
        return done.stdout.decode(errors="replace")

    def milliseconds(self) -> float:
        start = time.perf_counter()
        self.output()
        return (time.perf_counter() - start) * 1e3

    def peak_mebibytes(self) -> float:
        """A child of this script would count the script's own memory, so GNU time starts it."""
        settings = [f"{name}={value}" for name, value in self.env.items()]
        with tempfile.NamedTemporaryFile("r") as file:
            Command(["time", "-f%M", "-o", file.name, "env", *settings, *self.words]).output()
            return int(file.read()) / 1024

    def nanoseconds_a_pair(self) -> float:
        return 1e9 / float(json.loads(self.output())["benchmarks"][0]["items_per_second"])


def preload(library: str) -> dict[str, str]:
    if not library:
        return {}
    path = library if "/" in library else Command(["gcc", f"-print-file-name={library}"]).output()
    path = path.strip()
    # The loader would only warn, and glibc would be measured.
    if not Path(path).is_absolute() or not Path(path).is_file():
        sys.exit(f"cannot find the library {library}")
    return {"LD_PRELOAD": path, "LSAN_OPTIONS": "exitcode=0"}


def on_mallocs(words: list[str]) -> dict[str, Command]:
    return {name: Command(words, preload(library)) for name, library in PEERS.items()}


def under_lsan(command: Command) -> Command:
    return Command(command.words, command.env | preload("liblsan.so"))


def is_hopeless(name: str, samples: Samples) -> bool:
    """A peer that is so far behind decides no ratio, and would take most of the time."""
    if name not in PEERS or name == "glibc" or len(samples[name]) < 2:
        return False
    return min(samples[name]) > 3 * min(min(samples[peer]) for peer in PEERS if peer in samples)


def interleave(
    commands: dict[str, Command], measure: Callable[[Command], float], runs: int
) -> Samples:
    """The order is shuffled, since a run gains from the pages that the one before has freed."""
    samples: Samples = {name: [] for name in commands}
    dice = random.Random(1)
    for _ in range(runs):
        for name in dice.sample(list(commands), len(commands)):
            if not is_hopeless(name, samples):
                samples[name].append(measure(commands[name]))
    return samples


def medians(samples: Samples) -> dict[str, float]:
    return {name: statistics.median(values) for name, values in samples.items()}


def fastest(samples: Samples) -> Samples:
    """A shared machine changes speed for seconds at a time, which decides a short run's median."""
    return {name: [min(values)] for name, values in samples.items()}


def with_spread(values: list[float]) -> str:
    """The median, and half the distance between the quartiles."""
    low, middle, high = statistics.quantiles(values, n=4, method="inclusive")
    return f"{middle:.{0 if middle >= 100 else 1}f} ±{50 * (high - low) / middle:.0f}%"


def seconds_abreast(commands: list[Command]) -> list[float]:
    """Gives the processor time of commands that take turns on one processor, every few ms."""
    processor = str(min(os.sched_getaffinity(0)))
    children = [
        subprocess.Popen(
            ["taskset", "-c", processor, *command.words],
            env=command.environment(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for command in commands
    ]
    seconds = []
    for child in children:
        _, child.returncode, usage = os.wait4(child.pid, 0)
        if child.returncode != 0:
            sys.exit(f"{child.args!r} failed")
        seconds.append(usage.ru_utime + usage.ru_stime)
    return seconds


def mean_ratio(values: list[float], others: list[float]) -> str:
    """The geometric mean of the ratios of pairs, and its standard error."""
    logs = [math.log(value / other) for value, other in zip(values, others)]
    error = statistics.stdev(logs) / math.sqrt(len(logs))
    return f"{math.exp(statistics.mean(logs)):.3f} ±{error:.3f}"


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


def print_ratios(
    corner: str, results: dict[str, Samples], targets: Mapping[str, float | None]
) -> Ratios:
    """Prints each of our builds' time over the fastest peer's, and gives every such ratio."""
    rows = {}
    ratios = {}
    for name, samples in results.items():
        times = medians(samples)
        best = min(PEERS, key=times.__getitem__)
        row = {label: value / times[best] for label, value in times.items()}
        ours = [label for label in row if label not in PEERS and label not in POOLS]
        rows[name] = {"fastest malloc": best, "target": str(targets.get(name) or "")}
        rows[name] |= {"over glibc": f"{row[ours[0]] / row['glibc']:.2f}"}
        rows[name] |= {label: f"{row[label]:.2f}" for label in ours}
        ratios[name] = row | {"pagefam": row[ours[0]]}
    print_table(corner, rows)
    return ratios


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
    ratios: Ratios = field(default_factory=dict)

    def program(self, name: str) -> str:
        return str(self.build / "bench" / name)

    def installed(self, name: str) -> str:
        return str(self.build / "bin" / name)

    def preloaded(self, words: list[str]) -> dict[str, Command]:
        ours = Command(words, preload(str(self.build / "lib" / "libpagefam_preload.so")))
        return {"preloaded": ours} | on_mallocs(words)

    def unmodified(self, name: str) -> dict[str, Command]:
        commands = self.preloaded(PROGRAMS[name])
        for command in commands.values():
            command.env |= ENVIRONMENT
        return commands

    def chosen(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not self.only or name in self.only]

    def builds_of(self, name: str, arguments: list[str], pools: bool = False) -> dict[str, Command]:
        commands = {}
        for label, suffix in (OURS | POOLS if pools else OURS).items():
            if os.path.exists(path := self.program(f"{name}_{suffix}")):
                commands[label] = Command([path, *arguments])
        return commands | on_mallocs([self.program(f"{name}_malloc"), *arguments])

    def workload(self, name: str) -> dict[str, Command]:
        arguments = [f"--benchmark_filter=^{name}/", "--benchmark_format=json"]
        if name in HABITS:
            typed = Command([self.program("habits_c_static"), *arguments])
            return self.preloaded([self.program("habits_malloc"), *arguments]) | {"typed": typed}
        pools = name.startswith(("batch", "churn", "tree"))
        return self.builds_of("map" if name == "map" else "workloads", arguments, pools)

    def sample(self, name: str) -> Samples:
        print(f"{name}...", file=sys.stderr)
        if name != "concordance":
            return interleave(self.workload(name), Command.nanoseconds_a_pair, self.runs)
        commands = self.builds_of(name, ["--quiet", *corpus()])
        return interleave(commands, Command.milliseconds, self.runs)

    def compare(self, corner: str, targets: Mapping[str, float | None]) -> dict[str, Samples]:
        results = {name: self.sample(name) for name in self.chosen(targets)}
        if results:
            self.ratios |= print_ratios(corner, results, targets)
            names = list(dict.fromkeys(name for samples in results.values() for name in samples))
            print_times("ns a call or pair (concordance: ms)", results, names)
        return results

    def typed(self) -> None:
        results = self.compare("Typed", TARGETS)
        if "one_thread" in results and "two_threads" in results:
            one, two = medians(results["one_thread"]), medians(results["two_threads"])
            gains = {name: f"{one[name] / two[name]:.2f}" for name in one}
            print_table("Throughput", {"two threads over one": gains})

    def habits(self) -> None:
        self.compare("Habit", HABITS)

    def checks(self) -> None:
        options = {"PAGEFAM_STACKS": ["8", "16"], "PAGEFAM_CHECKS": ["full"]}
        results = {}
        for workload in ("batch", "churn_32k"):
            commands = self.workload(workload)
            ours = commands["C static"]
            chosen = {"default": ours, "LSan": under_lsan(commands["glibc"])}
            for name, values in options.items():
                chosen |= {f"{name}={v}": Command(ours.words, {name: v}) for v in values}
            results[workload] = interleave(chosen, Command.nanoseconds_a_pair, FEW_RUNS)
        print_times("ns a pair", results, list(chosen))

    def accesses(self) -> None:
        rows = {}
        for name in self.chosen(PROGRAMS):
            print(f"{name}...", file=sys.stderr)
            builds = self.unmodified(name)
            ours, plain = builds["preloaded"], builds["glibc"]
            quick = {"glibc": plain, "full checks": ours.given(PAGEFAM_CHECKS="full")}
            if name == "Lua":
                quick["ASan's allocator"] = plain.given(**preload("libasan.so"))
            # These take up to minutes, so each is run once.
            slow = {"guard": ours.given(PAGEFAM_CHECKS="guard")}
            slow["Valgrind"] = Command([*VALGRIND, *plain.words], plain.env)
            times = medians(fastest(interleave(quick, Command.milliseconds, self.runs)))
            times |= medians(interleave(slow, Command.milliseconds, 1))
            glibc = times.pop("glibc")
            rows[name] = {label: f"{time / glibc:.1f}" for label, time in times.items()}
        print_table("Time over glibc (full checks' target on Lua: 2.5)", rows)

    def stacks(self) -> None:
        rows = {}
        for name in self.chosen(["Lua", "Python", "clang++"]):  # SQLite crashes under LSan.
            plain = self.unmodified(name)
            ours = plain["preloaded"]
            commands = {"8 frames": ours.given(PAGEFAM_STACKS="8")}
            run = [self.installed("pagefam"), "run", "--leaks", "report", "--"]
            commands["pagefam run"] = Command([*run, *ours.words], plain["glibc"].env)
            commands |= {"glibc": plain["glibc"], "LSan": under_lsan(plain["glibc"])}
            times = medians(fastest(interleave(commands, Command.milliseconds, self.runs)))
            rows[name] = {
                f"{label} over {peer}": f"{times[label] / times[peer]:.2f}"
                for label in ("8 frames", "pagefam run")
                for peer in ("glibc", "LSan")
            }
        print_table("With stacks", rows)
        builds = {"without": "plain", "gtest_main": "typed", "gtest_main and new": "new"}
        commands = {k: Command([self.program(f"suite_{v}")]) for k, v in builds.items()}
        samples = interleave(commands, Command.milliseconds, self.runs)
        print_times("ms", {"a GoogleTest suite": samples}, list(commands))

    def watching(self) -> None:
        pagefam = self.installed("pagefam")
        words = [pagefam, "run", "--production", self.installed("sessions")]
        pipe = subprocess.PIPE
        with (
            tempfile.NamedTemporaryFile("w+") as file,
            subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True) as server,
        ):
            assert server.stdin and server.stdout
            print(CLIENTS, file=server.stdin, flush=True)
            server.stdout.readline()
            commands = {
                "snapshot": Command([pagefam, "snapshot", str(server.pid), "-o", file.name]),
                "top --once": Command([pagefam, "top", "--once", str(server.pid)]),
                "metrics": Command([pagefam, "metrics", str(server.pid)]),
            }
            samples = interleave(commands, Command.milliseconds, self.runs)
            report = json.loads(Path(file.name).read_text())
        row = {name: with_spread(values) for name, values in samples.items()}
        row["last pause"] = f"{report['pause_us'] / 1000:.0f}"
        print_table("ms", {f"{sum(each['blocks'] for each in report['types']):,} blocks": row})

    def production(self) -> None:
        pairs = [("production", "default"), ("production", "no exit check")]
        pairs += [("guarded samples", "default")]
        ratios = {}
        more_memory = {}
        for name in self.chosen(PROGRAMS):
            ours = self.unmodified(name)["preloaded"]
            production = ours.given(PAGEFAM_PRODUCTION="1")
            guarded = production.given(PAGEFAM_GUARD_SAMPLES="1")
            commands = {"default": ours, "no exit check": ours.given(PAGEFAM_LEAKS="off")}
            commands |= {"production": production, "guarded samples": guarded}
            times = medians(fastest(interleave(commands, Command.milliseconds, 2 * self.runs)))
            ratios[name] = {f"{a} over {b}": times[a] / times[b] for a, b in pairs}
            more_memory[name] = guarded.peak_mebibytes() - production.peak_mebibytes()
        ratios["mean (target 1.03)"] = {
            key: statistics.geometric_mean(row[key] for row in ratios.values())
            for key in ratios[name]
        }
        rows = {name: {k: f"{v:.3f}" for k, v in row.items()} for name, row in ratios.items()}
        for name, mebibytes in more_memory.items():
            rows[name]["MiB for guards (target 3.8)"] = f"{mebibytes:.1f}"
        print_table("Time", rows)
        ours = self.workload("batch")["C static"]
        commands = {"default": ours, "production": ours.given(PAGEFAM_PRODUCTION="1")}
        samples = interleave(commands, Command.nanoseconds_a_pair, self.runs)
        print_times("ns a pair", {"typed batch": samples}, list(commands))

    def servers(self) -> None:
        rows = {}
        figures = {"requests a second": (0, 0.97), "p99 in microseconds": (1, 1.1)}
        for name in self.chosen(servers.SERVERS):
            print(f"{name}...", file=sys.stderr)
            loads = servers.measure(servers.SERVERS[name], self.build, self.runs)
            for figure, (index, target) in figures.items():
                samples = {mode: [load[index] for load in runs] for mode, runs in loads.items()}
                row = {mode: with_spread(values) for mode, values in samples.items()}
                for other in ("default", "its own malloc"):
                    row[f"over {other}"] = mean_ratio(samples["production"], samples[other])
                rows[f"{name}, {figure}"] = row | {"target": str(target)}
        print_table("Scraped every second", rows)

    def growth(self) -> None:
        commands = {k: v for k, v in self.workload("churn_10m").items() if k not in POOLS}
        samples = interleave(commands, Command.nanoseconds_a_pair, FEW_RUNS)
        print_ratios("Growth", {"churn_10m": samples}, {})

    def memory(self) -> None:
        rows: dict[str, dict[str, str]] = {}
        for name, command in self.builds_of("footprint", []).items():
            for experiment in command.output().split():
                output = Command([*command.words, experiment], command.env).output()
                for line in output.splitlines():
                    label, figure = line.split("\t")
                    rows.setdefault(label, {})[name.replace("C static", "pagefam")] = figure
        print_table("Memory and growth", rows)
        commands = self.builds_of("small", [])
        commands |= self.preloaded(commands["glibc"].words)
        samples = interleave(commands, Command.milliseconds, 40 * self.runs)
        print_times("ms", {"a small program, start to exit": samples}, list(commands))

    def programs(self) -> None:
        results = {}
        for name in self.chosen(PROGRAMS):
            print(f"{name}...", file=sys.stderr)
            results[name] = interleave(self.unmodified(name), Command.milliseconds, self.runs)
        if results:
            best = {name: fastest(samples) for name, samples in results.items()}
            ratios = print_ratios("Unmodified", best, {})
            self.ratios |= ratios
            self.print_programs(best, ratios)

    def abreast(self) -> None:
        """Two runs at once meet the same noise, so this can tell changes of 1 or 2%."""
        rows = {}
        for name in self.chosen(name for name in PROGRAMS if name not in THREADED):
            print(f"{name}...", file=sys.stderr)
            commands = self.unmodified(name)
            ours = commands.pop("preloaded")
            rivals = {peer: [ours, command] for peer, command in commands.items()}
            rivals["production over default"] = [ours.given(PAGEFAM_PRODUCTION="1"), ours]
            row = {}
            for label, both in rivals.items():
                pairs = [seconds_abreast(both) for _ in range(self.runs)]
                row[label] = mean_ratio([pair[0] for pair in pairs], [pair[1] for pair in pairs])
            rows[name] = row
        print_table("Processor time over", rows)

    def print_programs(self, best: dict[str, Samples], ratios: Ratios) -> None:
        rows = {
            name: {
                label: f"{best[name][label][0]:.0f} ms, {command.peak_mebibytes():.0f} MiB"
                for label, command in self.unmodified(name).items()
            }
            for name in best
        }
        rows[f"mean over the fastest (target {MEAN_TARGET})"] = {
            label: f"{statistics.geometric_mean(row[label] for row in ratios.values()):.2f}"
            for label in ["preloaded", *PEERS]
        }
        print_table("Time and peak memory", rows)

    def paths(self) -> None:
        rows = {}
        for label, (name, settings, target) in SLOWER_PATHS.items():
            builds = self.workload(name)
            commands = {"ours": Command(builds["C static"].words, settings)}
            commands["glibc"] = builds["glibc"]
            times = medians(interleave(commands, Command.nanoseconds_a_pair, self.runs))
            rows[label] = {"ns a pair": f"{times['ours']:.0f}", "target": str(target)}
            rows[label]["over glibc"] = f"{times['ours'] / times['glibc']:.1f}"
        print_table("Slower paths", rows)

    def placement(self) -> None:
        print(Command([self.program("placement"), str(INPUTS / "orders.sql")]).output())


def add_peer(text: str) -> str:
    name, _, path = text.partition("=")
    if not name or not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"{text} is not NAME=PATH with the path of a library")
    PEERS[name] = str(Path(path).resolve())
    return name


def main() -> None:
    timed = ["typed", "habits", "programs"]
    parts = [*timed, "paths", "checks", "accesses", "stacks", "watching", "production", "servers"]
    parts += ["abreast", "growth", "memory", "placement"]
    workloads = [*TARGETS, *HABITS, *PROGRAMS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build with PAGEFAM_BUILD_BENCH")
    parser.add_argument("--part", action="append", choices=parts, help="default: all")
    names = [*workloads, *servers.SERVERS]
    parser.add_argument("--only", action="append", choices=names, help="workloads to time")
    parser.add_argument("--runs", type=int, default=9, help="for each median (default: 9)")
    parser.add_argument("--chart", type=Path, help="where to draw the ratios of a whole run")
    parser.add_argument(
        "--peer",
        action="append",
        type=add_peer,
        metavar="NAME=PATH",
        help="a further malloc to preload, or another build of a known one",
    )
    arguments = parser.parse_args()
    if arguments.runs < 2:
        parser.error("a spread needs at least 2 runs")
    bench = Bench(arguments.build.resolve(), arguments.runs, arguments.only)
    for part in arguments.part or (timed if arguments.only else parts):
        getattr(bench, part)()
    if arguments.chart and len(bench.ratios) == len(workloads):
        arguments.chart.write_text(chart.draw(bench.ratios))


if __name__ == "__main__":
    main()
