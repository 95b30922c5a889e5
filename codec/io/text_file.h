#pragma once

// Small text files, as people's editors and shells save them.

#include <string>
#include <string_view>
#include <vector>

namespace lz4sfs {

// The lines of a file or pipe, without their ends, which may be LF, CR LF or CR. UTF-16 and UTF-32
// become UTF-8; all other bytes stay as they are.
std::vector<std::string> ReadLines(const std::string& path, size_t limit);

}  // namespace lz4sfs
