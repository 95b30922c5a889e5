#pragma once

// Checking members against their sizes and CRCs.

#include <optional>
#include <vector>

#include "codec/stream/crc_tally.h"
#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::archives {

struct MemberCheck {
  uint64_t size = 0;
  std::optional<uint32_t> crc;
};

// `inner` must give exactly these members, one after the other. No read reaches past the end of
// one, and the read that reaches it makes the check.
std::unique_ptr<Decoder> Checked(std::unique_ptr<Decoder> inner, std::vector<MemberCheck> members);

// A member that is not compressed. The read that completes it, in whatever order, makes the check.
StreamPtr CheckedInPlace(SourcePtr stored, uint32_t crc);

}  // namespace lz4sfs::archives
