#pragma once

#include <sys/ioctl.h>

#include <cstdint>
#include <string>

namespace lz4sfs {

// A running mount's counters, as its root folder answers the ioctl below. New ones take the place
// of spare ones, so that any release can ask any other.
struct MountStats {
  uint64_t pid;
  uint64_t uptime_ms;
  uint64_t reads;
  uint64_t read_bytes;
  uint64_t pushed_files;
  uint64_t errors;
  uint64_t decoded_bytes;
  uint64_t stored_bytes;
  uint64_t scans;
  uint64_t cache_hits;
  uint64_t cache_misses;
  uint64_t cache_bytes;
  uint64_t cache_size;
  uint64_t http_requests;
  uint64_t fetched_bytes;
  uint64_t supervisor_pid;  // 0 if there is none.
  uint64_t takeovers;
  uint64_t spare[47];  // NOLINT(modernize-avoid-c-arrays)
};

inline constexpr unsigned kStatsIoctl = _IOR('z', 0x4C, MountStats);

}  // namespace lz4sfs
