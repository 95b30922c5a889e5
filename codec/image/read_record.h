#pragma once

// The text file in which `mount --record` notes what is read, for `pack --prefetch`. A line is
// "OFFSET SIZE /PATH", or a path alone for a whole file.

#include <string>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs::image {

inline constexpr std::string_view kRecordHeading =
    "# What was read through lz4sfs: offset, size and path.\n";

struct ReadPart {
  std::string path;
  Range range;
};

// With its line end.
std::string RecordLine(const ReadPart& part);

std::vector<ReadPart> ReadRecordFile(const std::string& path);

}  // namespace lz4sfs::image
