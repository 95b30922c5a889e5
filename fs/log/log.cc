#include "fs/log/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/dist_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>

#include <chrono>
#include <mutex>
#include <unordered_map>

#include "codec/base/hash.h"
#include "codec/base/text.h"

namespace lz4sfs {
namespace {

struct Logging {
  Logging() {
    sinks->add_sink(std::make_shared<spdlog::sinks::stderr_sink_mt>());
    logger.set_pattern("%n: %l: %v");
    logger.set_level(spdlog::level::warn);
  }

  std::shared_ptr<spdlog::sinks::dist_sink_mt> sinks =
      std::make_shared<spdlog::sinks::dist_sink_mt>();
  spdlog::logger logger{"lz4sfs", sinks};
};

Logging& TheLog() {
  static Logging logging;
  return logging;
}

}  // namespace

void SetLogLevel(const std::string& level) {
  const spdlog::level::level_enum value = spdlog::level::from_str(level);
  if (value == spdlog::level::off && level != "off") {
    Fail(ErrorKind::kUsage, "'{}' is not a log level: use debug, info, warn, error or off", level);
  }
  TheLog().logger.set_level(value);
}

void LogToSyslog() {
  TheLog().sinks->set_sinks(
      {std::make_shared<spdlog::sinks::syslog_sink_mt>("lz4sfs", LOG_PID, LOG_DAEMON, false)});
}

void Log(Severity severity, std::string_view message) noexcept try {
  constexpr std::array kLevels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                  spdlog::level::err};
  TheLog().logger.log(kLevels.at(static_cast<size_t>(severity)), Printable(message));
} catch (const std::exception&) {
  std::fputs("lz4sfs: out of memory\n", stderr);
}

bool IsNews(std::string_view key) {
  using Clock = std::chrono::steady_clock;
  constexpr size_t kMostRemembered = 4096;
  constexpr std::chrono::minutes kQuietTime{10};
  static std::mutex mutex;
  static std::unordered_map<uint64_t, Clock::time_point> seen;
  const std::scoped_lock lock(mutex);
  if (seen.size() == kMostRemembered) seen.clear();
  const auto [entry, added] = seen.emplace(Checksum(AsBytes(key)), Clock::now());
  if (!added && Clock::now() - entry->second < kQuietTime) return false;
  entry->second = Clock::now();
  return true;
}

}  // namespace lz4sfs
