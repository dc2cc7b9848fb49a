"""Prints the results of the speed benchmarks as Markdown tables."""

import itertools
import os
import platform
import statistics
from collections import defaultdict

from copepodx._kernels.build import vector_path

MOST_OVER_KERNELS = 1.3


def pytest_terminal_summary(terminalreporter, config):
    from benchmarks.test_races import RACES

    done = [b for b in config._benchmarksession.benchmarks if b.stats and b.extra_info]
    overheads = [b for b in done if "what" in b.extra_info]
    lines = [
        f"{platform.machine()}, {os.cpu_count()} cores, {vector_path()}. Best times, in ms.",
        *race_table([b for b in done if "entrant" in b.extra_info], RACES),
        *kernel_table([b for b in done if "kernels" in b.extra_info], RACES),
        *overhead_table([b for b in overheads if "target" in b.extra_info]),
        *growth_table([b for b in overheads if "series" in b.extra_info]),
    ]
    for line in lines:
        terminalreporter.write_line(line)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return ["", *(f"| {' | '.join(map(str, line))} |" for line in lines)] if rows else []


def figure(value):
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}"


def judged(ratio, target, at_most=False):
    if target is None:
        return f"{figure(ratio)}x"
    met = ratio <= target if at_most else ratio >= target
    return f"{figure(ratio)}x" if met else f"**{ratio:.3g}x**, target {target:g}"


def race_table(benchmarks, races):
    best, in_kernels = defaultdict(dict), defaultdict(list)
    for benchmark in benchmarks:
        info = benchmark.extra_info
        key, ms = (benchmark.group, info["threads"]), 1e3 * benchmark.stats.min / info["share"]
        best[key][info["entrant"]] = min(ms, best[key].get(info["entrant"], ms))
        in_kernels[key] += [info["in_kernels"]] if "in_kernels" in info else []
    rows = []
    for race, threads in itertools.product(races, (1, 2)):
        # Peers that never use threads are timed only in the laps of two.
        if "public" in best[race.name, threads]:
            ms = best[race.name, 2] | best[race.name, threads]
            if "numpy" in ms:  # its small matrix products may be faster on one thread
                ms["numpy"] = min(ms["numpy"], best[race.name, 1].get("numpy", ms["numpy"]))
            rows.append(race_row(race, threads, ms, in_kernels[race.name, threads]))
    header = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    return table(header, [[row[name] for name in header] for row in rows])


def race_row(race, threads, ms, in_kernels):
    targets = race.targets | {"public": MOST_OVER_KERNELS} if threads == 2 else {}
    share, ours = statistics.median(in_kernels), ms["public"]

    def cell(name, ratio, at_most=False):
        return f"{figure(ms[name])} ({judged(ratio, targets.get(name), at_most)})"

    peers = {name: cell(name, time / ours) for name, time in ms.items()}
    users = [name for name in peers if name not in ("public", "numba", "limit")]
    return {
        "Work": race.name,
        "Threads": threads,
        "Public call (over its kernels)": cell("public", 1 / share, True),
        "NumPy or SciPy": "; ".join(f"{name} {peers[name]}" for name in users),
        "Numba": peers.get("numba", ""),
        "Limit": figure(ms["limit"]) if "limit" in ms else "",
    }


def kernel_table(benchmarks, races):
    rows = []
    for race in races:
        laps = [
            b.extra_info["kernels"]
            for b in benchmarks
            if b.group == race.name and b.extra_info["threads"] == 2
        ]
        for name, work in race.kernels.items() if laps else ():
            ms, limit = 1e3 * min(lap[name] for lap in laps), 1e3 * work.least_seconds(threads=2)
            rows.append([race.name, f"`{name}`", figure(ms), figure(limit), figure(ms / limit)])
    return table(["Work", "Kernel", "ms", "Limit", "Ratio"], rows)


def overhead_table(benchmarks):
    rows = []
    for benchmark in benchmarks:
        info = benchmark.extra_info
        seconds = info.get("seconds", benchmark.stats.min)
        time = figure(1e3 * seconds)
        rows.append(
            [
                info["what"],
                time if seconds < info["target"] else f"**{time}**",
                f"{1e3 * info['target']:g}",
            ]
        )
    return table(["Call", "ms", "Target"], rows)


def growth_table(benchmarks):
    rows = []
    for benchmark in benchmarks:
        method, series, peak = (benchmark.extra_info[key] for key in ("what", "series", "peak"))
        rows.append(
            [
                method,
                f"{series:,}",
                figure(1e6 * benchmark.stats.min / series),
                figure(peak / series),
            ]
        )
    return table(["Method", "Series", "Microseconds a series", "Peak bytes a series"], rows)
