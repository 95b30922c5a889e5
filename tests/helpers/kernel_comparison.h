#pragma once

#include <string>

#include "codec/base/bytes.h"

namespace lz4sfs::test {

// Decodes the sound tokens at the start of `tokens` by the letter of the format, then with every
// kernel, in one lane and in several; and has every kernel refuse the rest, if there is any.
// Returns what differed, or nothing. `decoded_size` gets the size of the sound part.
std::string CompareKernels(Bytes tokens, bool with_dictionary, size_t& decoded_size);

}  // namespace lz4sfs::test
