#include <thread>

#include "codec/base/text.h"
#include "fs/control/mount_table.h"
#include "tools/cli/command.h"
#include "tools/cli/report.h"

namespace lz4sfs::tools {
namespace {

Report Describe(const MountStats& stats) {
  Report report;
  report.Number("pid", stats.pid);
  if (stats.supervisor_pid != 0) {
    report.Number("supervisor_pid", stats.supervisor_pid);
    report.Number("takeovers", stats.takeovers);
  }
  report.Number("uptime_ms", stats.uptime_ms);
  report.Number("reads", stats.reads);
  report.Number("pushed_files", stats.pushed_files);
  report.Size("read_bytes", stats.read_bytes);
  report.Size("decoded_bytes", stats.decoded_bytes);
  report.Size("stored_bytes", stats.stored_bytes);
  report.Number("scans", stats.scans);
  report.Number("errors", stats.errors);
  report.Number("cache_hits", stats.cache_hits);
  report.Number("cache_misses", stats.cache_misses);
  report.Share("hit_rate", stats.cache_hits, stats.cache_hits + stats.cache_misses);
  report.Size("cache_bytes", stats.cache_bytes);
  report.Size("cache_size", stats.cache_size);
  report.Number("http_requests", stats.http_requests);
  report.Size("fetched_bytes", stats.fetched_bytes);
  return report;
}

std::string Rates(const MountStats& before, const MountStats& now) {
  const auto rate = [&](uint64_t MountStats::* counter) {
    return (now.*counter - before.*counter) * 1000 /
           std::max<uint64_t>(now.uptime_ms - before.uptime_ms, 1);
  };
  const uint64_t hits = now.cache_hits - before.cache_hits;
  const uint64_t uses = hits + now.cache_misses - before.cache_misses;
  return fmt::format(
      "{:>9} {:>11} {:>11} {:>11} {:>11} {:>8}\n", rate(&MountStats::reads),
      HumanSize(rate(&MountStats::read_bytes)), HumanSize(rate(&MountStats::decoded_bytes)),
      HumanSize(rate(&MountStats::stored_bytes)), HumanSize(rate(&MountStats::fetched_bytes)),
      uses != 0 ? fmt::format("{}%", hits * 100 / uses) : "-");
}

class Stats final : public Command {
  About about() const override {
    return {
        "stats",
        "Show the counters of a running mount",
        "read bytes went to the kernel, decoded bytes came from a decoder, stored bytes from local "
        "files and\n"
        "fetched bytes from a server. What the kernel serves from its own cache is not seen here.",
        {"lz4sfs stats mnt/ --watch"}};
  }

  Options options() override {
    return {Text("MOUNTPOINT", "", "The mounted folder", mount_point_, Option::kRequired),
            Flag("--json", "Print a JSON object", json_),
            Flag("--watch", "Print throughput and hit rate every second, until the mount ends",
                 watch_)};
  }

  void Watch(MountStats before) const {
    if (!json_)
      Print(fmt::format("{:>9} {:>11} {:>11} {:>11} {:>11} {:>8}\n", "reads/s", "read/s",
                        "decoded/s", "stored/s", "fetched/s", "hit rate"));
    const std::string path = ResolveMountPoint(mount_point_);
    while (true) {
      FlushPrinted();
      std::this_thread::sleep_for(std::chrono::seconds(1));
      if (!FindMount(path)) return;
      const MountStats now = ReadStats(path);
      if (now.pid != before.pid) before = {};  // A process that takes over counts afresh.
      Print(json_ ? Describe(now).AsJson() + "\n" : Rates(before, now));
      before = now;
    }
  }

  int Run() override {
    Attempt("read the counters of", mount_point_, [this] {
      const MountStats stats = ReadStats(mount_point_);
      if (watch_) {
        Watch(stats);
      } else {
        Print(json_ ? Describe(stats).AsJson() + "\n" : Describe(stats).AsText());
      }
    });
    return 0;
  }

  std::string mount_point_;
  bool json_ = false;
  bool watch_ = false;
};

}  // namespace

CommandPtr StatsCommand() { return std::make_unique<Stats>(); }

}  // namespace lz4sfs::tools
