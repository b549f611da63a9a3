"""The unmodified programs whose mean time the heap is tuned for."""

from pathlib import Path

INPUTS = Path(__file__).parent / "programs"
HEADERS = ["/usr/include/c++", "/usr/include/boost/asio", "/usr/include/boost/spirit"]

# {scratch} stands for an empty directory.
PROGRAMS = {
    "Lua": ["lua5.4", f"{INPUTS}/tables.lua"],
    "Python": ["/usr/bin/python3", f"{INPUTS}/objects.py"],
    "Perl": ["perl", f"{INPUTS}/words.pl"],
    "jq": ["jq", "-n", "-f", f"{INPUTS}/groups.jq"],
    "SQLite": ["sqlite3", ":memory:", f".read '{INPUTS}/orders.sql'"],
    "Z3": ["z3", f"{INPUTS}/squares.smt2"],
    "clang++": ["clang++", *"-std=c++17 -O2 -S -o- -DBENCH_MALLOC".split(), f"{INPUTS}/../map.cpp"],
    "ripgrep": ["rg", "--threads=2", "--json", r"[a-z]+_type\b|template", *HEADERS],
    "RocksDB": [
        *"db_bench --db={scratch} --threads=2 --num=40000 --seed=1 --disable_wal".split(),
        *"--compression_type=none --benchmarks=fillrandom,seekrandom".split(),
    ],
}
THREADED = ["ripgrep", "RocksDB"]  # Each runs two threads.
ENVIRONMENT = {"PYTHONMALLOC": "malloc", "PERL_HASH_SEED": "1"}
