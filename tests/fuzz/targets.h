#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs::test {

// `run` may throw Error. Anything else that it throws, or that a sanitizer sees, is a finding.
struct FuzzTarget {
  std::string_view name;
  void (*run)(Bytes input);
  std::vector<ByteVector> (*seeds)();
};

std::span<const FuzzTarget> FuzzTargets();

}  // namespace lz4sfs::test
