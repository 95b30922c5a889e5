#pragma once

// Seeded data for tests.

#include <string_view>

#include "codec/base/bytes.h"

namespace lz4sfs::test {

// JSON Lines that repeat as real records do.
ByteVector Records(size_t size, unsigned seed = 1);
ByteVector Noise(size_t size, unsigned seed = 1);
// Stretches of records, noise, zeros and short periods.
ByteVector Mixture(size_t size, unsigned seed = 1);
ByteVector FromText(std::string_view text);

}  // namespace lz4sfs::test
