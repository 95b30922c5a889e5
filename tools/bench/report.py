"""Turns results into the tables and charts of docs/performance.md."""

import os
import platform
from pathlib import Path
from statistics import median

import matplotlib
from matplotlib.figure import Figure

import mounts
from harness import run
from results import Section, Series

MARKER = "<!-- The benchmark writes all that follows. -->"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def series_row(series: Series, first: bool) -> str:
    spread = f"{number(min(series.values))}–{number(max(series.values))}" if len(series.values) > 1 else ""
    cells = [
        series.workload if first else "",
        series.subject,
        f"{number(series.median)} {series.unit}",
        spread,
        number(median(series.cpu_seconds)) if series.cpu_seconds else "",
        number(max(series.peak_mib)) if series.peak_mib else "",
    ]
    return "| " + " | ".join(cells) + " |"


def target_rows(section: Section) -> list[str]:
    return [
        f"| {t.label} | {t.relation} {number(t.goal)} {t.unit} | {number(t.measured)} {t.unit} "
        f"| {'yes' if t.met else '**no**'} |"
        for t in section.targets
    ]


def series_rows(section: Section) -> list[str]:
    workloads = dict.fromkeys(series.workload for series in section.series)
    return [
        series_row(series, index == 0)
        for workload in workloads
        for index, series in enumerate(s for s in section.series if s.workload == workload)
    ]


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
    both = Section(sections["trees"].series + sections["large-file"].series)
    figure = Figure(figsize=(10.5, 6), layout="constrained")
    workloads = [mounts.GREP, mounts.FIND, mounts.PYTHON, mounts.CAT, *mounts.RANDOM.values()]
    for index, workload in enumerate(workloads):
        axes = figure.add_subplot(3, 2, index + 1)
        rows = [series for series in reversed(both.series) if series.workload == workload]
        bars = axes.barh(
            [row.subject for row in rows], [row.median for row in rows], color=[colour(row.subject) for row in rows]
        )
        axes.bar_label(bars, [number(row.median) for row in rows], padding=2)
        axes.set_title(workload, loc="left", fontsize=9, fontweight="bold")
        axes.margins(x=0.15)
    figure.suptitle("Seconds on a fresh mount; shorter is better")
    figure.savefig(docs / "workloads.svg", metadata={"Date": None})

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="size of the image of big.json (MiB)", ylabel="one random 4 KiB read (µs)")
    for series in both.series:
        if series.workload == mounts.RANDOM[1] and series.subject != mounts.UNPRIVILEGED.name:
            point = both.get("size of big.json", series.subject).median, series.median / mounts.READS * 1e6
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
        "![Each workload by peer](workloads.svg)",
        "",
        "![Size against the time of a random read](size-and-seek.svg)",
        "",
        "## Targets",
        "",
        "| | target | measured | met |",
        "| --- | --- | --- | --- |",
    ]
    for section in sections.values():
        lines += target_rows(section)
    lines += [
        "",
        "## Measurements",
        "",
        "| workload | subject | median | range | CPU s | peak MiB |",
        "| --- " * 6 + "|",
    ]
    for section in sections.values():
        lines += series_rows(section)
    page = docs / "performance.md"
    page.write_text(page.read_text().split(MARKER)[0] + "\n".join(lines) + "\n")
