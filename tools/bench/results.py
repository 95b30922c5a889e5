"""What the benchmark measures, and the targets that it is held against."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path


@dataclass
class Series:
    """The repeated measurements of one subject on one workload."""

    workload: str
    subject: str
    unit: str
    values: list[float] = field(default_factory=list)
    cpu_seconds: list[float] = field(default_factory=list)
    peak_mib: list[float] = field(default_factory=list)

    @property
    def median(self) -> float:
        return statistics.median(self.values)


@dataclass
class Target:
    label: str
    measured: float
    relation: str
    goal: float
    unit: str
    shown: bool = False  # In docs/performance.md.

    @property
    def met(self) -> bool:
        return self.measured >= self.goal if self.relation == "≥" else self.measured <= self.goal


@dataclass
class Section:
    series: list[Series] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)

    def get(self, workload: str, subject: str, unit: str = "s") -> Series:
        for series in self.series:
            if (series.workload, series.subject) == (workload, subject):
                return series
        self.series.append(Series(workload, subject, unit))
        return self.series[-1]

    def note(self, workload: str, subject: str, value: float, unit: str) -> None:
        self.get(workload, subject, unit).values.append(value)

    def ratio(self, workload: str, above: str, below: str) -> float:
        return self.get(workload, above).median / self.get(workload, below).median

    def show_last(self) -> None:
        self.targets[-1].shown = True

    def compare(self, label: str, measured: float) -> None:
        """A ratio that has no target."""
        self.at_least(label, measured, 0)

    def at_least(self, label: str, measured: float, goal: float, unit: str = "×") -> None:
        self.targets.append(Target(label, measured, "≥", goal, unit))

    def at_most(self, label: str, measured: float, goal: float, unit: str = "×") -> None:
        self.targets.append(Target(label, measured, "≤", goal, unit))


def save(sections: dict[str, Section], path: Path) -> None:
    path.write_text(json.dumps({name: asdict(each) for name, each in sections.items()}, indent=1))


def load(path: Path) -> dict[str, Section]:
    stored = json.loads(path.read_text()) if path.exists() else {}
    return {
        name: Section([Series(**s) for s in each["series"]], [Target(**t) for t in each["targets"]])
        for name, each in stored.items()
    }
