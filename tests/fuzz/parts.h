#pragma once

// What the fuzz targets share.

#include "tests/helpers/support.h"

namespace lz4sfs::test {

inline constexpr uint64_t kMostRead = 256 * kKiB;

// Where a format has checksums, the input is cut into parts that get sound ones.
std::vector<ByteVector> Cut(Bytes input, size_t count);
ByteVector Joined(const std::vector<ByteVector>& parts);

// Makes a finding if it does not hold.
void Require(bool holds, const std::string& what);

// It has no cache folder.
Workspace& Shared();

// Reads the end and the middle too, which may be sound where the start is not.
void ReadAround(const Source& content);

}  // namespace lz4sfs::test
