"""Time and memory at one and at ten times the usual size."""

import tarfile

from harness import OURS, Bench, agree, measure, peak_mib, run, timed
from results import Section


def write_tar(path: str, count: int) -> None:
    """All files lie in one folder, and no two are alike."""
    member = tarfile.TarInfo()
    with open(path, "wb") as out:
        for number in range(count):
            text = f"record {number}\n".encode()
            member.name, member.size = f"file-{number:07}", len(text)
            out.write(member.tobuf(tarfile.GNU_FORMAT) + text.ljust(512, b"\0"))
        out.write(bytes(1024))


def many_files(bench: Bench, section: Section) -> None:
    peaks = {}
    for count in [1000, 100_000, 1_000_000]:
        subject, packed = f"{count:,} files", f"made/{count}.lz4s"
        write_tar("made/scratch", count)
        series = section.get("pack a tar of small files", subject)
        with timed(series):
            peaks[count] = peak_mib(f"lz4sfs pack --force --tar made/scratch -o {packed}")
        series.peak_mib.append(peaks[count])
        for _ in range(bench.runs * 3):
            got = measure(
                section.get("mount and read one file", subject),
                f"lz4sfs mount {packed} mnt && cat mnt/file-{count // 2:07}",
            )
            run("umount mnt")
            agree(subject, got, f"record {count // 2}\n")
        series = section.get("list the folder through a mount", subject)
        with bench.mounted(OURS, packed, series):
            agree(subject, measure(series, "ls -U mnt | wc -l"), f"{count}\n")
    million = "1,000,000 files"
    section.at_most(
        "mount and first read, 1,000,000 files against 1,000",
        section.ratio("mount and read one file", million, "1,000 files"),
        2,
    )
    section.at_most("memory to pack 1,000,000 files", peaks[1_000_000], 512, "MiB")
    section.at_most(
        "time to pack each of 1,000,000 files, against each of 100,000",
        section.ratio("pack a tar of small files", million, "100,000 files") / 10,
        1.25,
    )


def long_input(bench: Bench, section: Section) -> None:
    for size in ["40M", "400M"]:
        run(f"head -c {size}B big.json >made/scratch")
        series = section.get("pack one file", f"{size}B")
        with timed(series):
            series.peak_mib.append(peak_mib("lz4sfs pack -o - made/scratch"))


def scale(bench: Bench, section: Section) -> None:
    many_files(bench, section)
    long_input(bench, section)
    run("rm made/scratch")
