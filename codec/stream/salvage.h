#pragma once

#include <functional>

#include "codec/stream/framing.h"

namespace lz4sfs {

// A framing that ends where the file is cut, or at the last check that holds before its damage. Its
// first use takes a pass over the file. If that finds a fault, `warn` gets it and the size that is
// left; with nothing left, it is thrown.
FramingPtr Salvaged(SourcePtr source, std::function<FramingPtr(SourcePtr)> open,
                    std::function<void(const Error&, uint64_t)> warn);

}  // namespace lz4sfs
