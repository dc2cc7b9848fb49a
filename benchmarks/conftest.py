"""Prints the results of the speed benchmarks as Markdown tables."""

import os
import platform
from collections import defaultdict

from copepodx._kernels.build import vector_path

PUBLIC_TARGET = 1.5
OURS = ("kernel", "avx2", "public")


def pytest_terminal_summary(terminalreporter, config):
    from benchmarks.test_races import RACES

    done = [b for b in config._benchmarksession.benchmarks if b.stats and b.extra_info]
    overheads = [b for b in done if "what" in b.extra_info]
    lines = [
        f"{platform.machine()}, {os.cpu_count()} cores, {vector_path()}. Best times, in ms.",
        *race_table(
            [b for b in done if "entrant" in b.extra_info], {r.name: r.targets for r in RACES}
        ),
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


def race_table(benchmarks, targets):
    best, over_kernels = defaultdict(dict), defaultdict(list)
    for benchmark in benchmarks:
        info = benchmark.extra_info
        key, ms = (benchmark.group, info["threads"]), 1e3 * benchmark.stats.min / info["share"]
        best[key][info["entrant"]] = min(ms, best[key].get(info["entrant"], ms))
        over_kernels[key] += [info["over_kernels"]] if "over_kernels" in info else []
    rows = []
    for race, threads in sorted(best, key=lambda key: (list(targets).index(key[0]), key[1])):
        ms = best[race, 2] | best[race, threads]  # peers that never use threads have no other
        if "kernel" not in ms:
            continue
        # The targets are for two threads.
        own = targets[race] | {"public": PUBLIC_TARGET} if threads == 2 else {}
        cells = {
            name: f"{figure(time)} ({judged(time / ms['kernel'], own.get(name))})"
            for name, time in ms.items()
        }
        if "limit" in ms:
            ratio = judged(ms["kernel"] / ms["limit"], own.get("limit"), at_most=True)
            cells["limit"] = f"{figure(ms['limit'])} ({ratio})"
        if "public" in ms:
            ratio = judged(min(over_kernels[race, threads]), own.get("public"), True)
            cells["public"] = f"{figure(ms['public'])} ({ratio})"
        users = [
            f"{name} {cell}"
            for name, cell in cells.items()
            if name not in (*OURS, "numba", "limit")
        ]
        avx2 = figure(ms["avx2"]) if "avx2" in ms else ""
        others = (cells.get(name, "") for name in ("numba", "limit", "public"))
        rows.append([race, threads, figure(ms["kernel"]), avx2, "; ".join(users), *others])
    header = [
        "Work",
        "Threads",
        "Kernel",
        "On AVX2",
        "User's code",
        "Numba",
        "Limit",
        "Public call",
    ]
    if not any("avx2" in ms for ms in best.values()):
        header, *rows = ([*row[:3], *row[4:]] for row in (header, *rows))
    return table(header, rows)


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
