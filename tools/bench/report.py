"""Turns results into the tables and charts of docs/performance.md."""

import os
import platform
from pathlib import Path
from statistics import median

import matplotlib
from matplotlib.figure import Figure

import mounts
import peers
from harness import OURS, run
from results import Section, Series

MARKER = "<!-- The benchmark writes all that follows. -->"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def for_terminal(section: Section) -> str:
    lines = []
    for workload in dict.fromkeys(series.workload for series in section.series):
        lines.append(workload)
        for series in (each for each in section.series if each.workload == workload):
            spread = f"({number(min(series.values))}–{number(max(series.values))})"
            line = f"  {series.subject:30}{number(series.median):>8} {series.unit:5}{spread:18}"
            line += f"CPU {number(median(series.cpu_seconds)):6}" if series.cpu_seconds else ""
            lines.append(line + (f" peak {number(max(series.peak_mib))} MiB" if series.peak_mib else ""))
    for each in section.targets:
        verdict = f", target {each.relation} {number(each.goal)}: {'met' if each.met else 'MISSED'}"
        lines.append(
            f"{each.label}: {number(each.measured)} {each.unit}{verdict if each.goal or each.relation == '≤' else ''}"
        )
    return "\n".join(lines)


def table(rows: list[list[str]]) -> list[str]:
    return ["| " + " | ".join(row) + " |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]]


def rivals(section: Section, workload: str) -> list[Series]:
    ours = [OURS.name, peers.DENSE.name, peers.UNPRIVILEGED.name, peers.LIMIT.name]
    return [series for series in section.series if series.workload == workload and series.subject not in ours]


def workload_table(section: Section) -> list[str]:
    labels = [work.label for work in mounts.WORKLOADS.values()]
    best = [min([section.get(label, OURS.name), *rivals(section, label)], key=lambda s: s.median) for label in labels]

    def cell(label: str, subject: str) -> str:
        series = section.get(label, subject)
        if not series.values:
            section.series.remove(series)
            return ""
        time = f"{series.median * 1000:,.0f}"
        return f"{f'**{time}**' if series in best else time} ({median(series.cpu_seconds) * 1000:,.0f})"

    subjects = dict.fromkeys(series.subject for series in section.series if series.workload == labels[0])
    return table([["", *labels], *([subject, *(cell(label, subject) for label in labels)] for subject in subjects)])


def size_table(section: Section) -> list[str]:
    names = {"tree": "tree", "root": "root", "big": "big.json"}
    rows = [["", *names.values()]]
    for subject in dict.fromkeys(series.subject for series in section.series):
        cells = [
            [number(section.get(f"{what} {name}", subject).median) for what in ["size of", "pack"]] for name in names
        ]
        rows.append([subject, *(f"{size} ({seconds})" for size, seconds in cells)])
    return table(rows)


def losses(section: Section) -> list[str]:
    lines = []
    for work in mounts.WORKLOADS.values():
        best = min(rivals(section, work.label), key=lambda series: series.median)
        ratio = section.get(work.label, OURS.name).median / best.median
        if ratio > 1:
            lines.append(f"- {work.label}: {best.subject} is {ratio:.2f} times as fast.")
    return lines or ["No peer is ahead in this run."]


def colour(subject: str) -> str:
    return "#d95f02" if subject.startswith("lz4sfs") else "#7f8c9a"


def draw_charts(sections: dict[str, Section], docs: Path) -> None:
    matplotlib.rcParams.update(
        {
            "svg.fonttype": "none",
            "svg.hashsalt": "",
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
        }
    )
    both = sections["workloads"]
    figure = Figure(figsize=(12, 8), layout="constrained")
    for index, workload in enumerate(work.label for work in mounts.WORKLOADS.values()):
        axes = figure.add_subplot(3, 3, index + 1)
        rows = [series for series in reversed(both.series) if series.workload == workload]
        bars = axes.barh(
            [row.subject for row in rows], [row.median for row in rows], color=[colour(row.subject) for row in rows]
        )
        axes.bar_label(bars, [number(row.median) for row in rows], padding=2)
        axes.set_title(workload.replace("`", ""), loc="left", fontsize=9, fontweight="bold")
        axes.margins(x=0.15)
    figure.suptitle("Seconds on a fresh mount; shorter is better")
    figure.savefig(docs / "workloads.svg", metadata={"Date": None})

    left_out = [peers.UNPRIVILEGED.name, peers.LIMIT.name]
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot(
        xlabel="size of the image of big.json (MiB)", ylabel="one of the first random 4 KiB reads (µs)"
    )
    for series in both.series:
        if series.workload == mounts.WORKLOADS["first-random"].label and series.subject not in left_out:
            point = both.get("size of big.json", series.subject).median, series.median / 2000 * 1e6
            axes.scatter(*point, color=colour(series.subject))
            axes.annotate(series.subject, point, xytext=(6, 0), textcoords="offset points", va="center")
    axes.margins(0.3)
    axes.set(xlim=(0, None), ylim=(0, None))
    figure.savefig(docs / "size-and-seek.svg", metadata={"Date": None})


def write_docs(sections: dict[str, Section], docs: Path) -> None:
    draw_charts(sections, docs)
    processor = run("lscpu | sed -n 's/^Model name: *//p'").strip()
    lines = [
        MARKER,
        "",
        f"Measured on {os.cpu_count()} cores of an {processor}, Linux {platform.release().split('-')[0]}, "
        f"with {run('lz4sfs --version').strip()}.",
        "",
        "## Workloads",
        "",
        "Milliseconds, and in brackets those of CPU. The fastest that decodes is bold.",
        "",
        *workload_table(sections["workloads"]),
        "",
        "![Each workload by peer](workloads.svg)",
        "",
        "## Where we lose",
        "",
        *losses(sections["workloads"]),
        "",
        "## Sizes",
        "",
        "MiB, and in brackets the seconds to pack.",
        "",
        *size_table(sections["images"]),
        "",
        "![Size against the time of a random read](size-and-seek.svg)",
        "",
        "## Beside other tools",
        "",
    ]
    others = [
        each for name, section in sections.items() if name != "workloads" for each in section.targets if each.shown
    ]
    lines += table([["", "measured"], *([each.label, f"{number(each.measured)} {each.unit}"] for each in others)])
    page = docs / "performance.md"
    page.write_text(page.read_text().split(MARKER)[0] + "\n".join(lines) + "\n")
