#pragma once

#include <memory>

#include "codec/archive/zip/directory.h"
#include "codec/stream/framing.h"

namespace lz4sfs::archives {

// Throws kUnsupported if the member is encrypted, or its method is unknown.
void CheckZipMethod(const ZipData& data);

// The read that reaches the member's last byte checks its size and CRC. `zip` must outlive the
// decoder.
std::unique_ptr<Decoder> DecodeZipMember(const Source& zip, const ZipData& data);

}  // namespace lz4sfs::archives
