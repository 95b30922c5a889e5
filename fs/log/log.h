#pragma once

#include <string>
#include <string_view>

namespace lz4sfs {

enum class Severity { kDebug, kInfo, kWarning, kError };

// Takes "debug", "info", "warn", "error" or "off". Throws kUsage.
void SetLogLevel(const std::string& level);

// Lines go to standard error until this is called.
void LogToSyslog();

// Makes `message` printable first.
void Log(Severity severity, std::string_view message) noexcept;

// False if `key` has been seen lately: the kernel repeats a failed read, and so do programs.
bool IsNews(std::string_view key);

}  // namespace lz4sfs
