#pragma once

#include "codec/archive/archive.h"
#include "codec/formats/formats.h"

namespace lz4sfs::archives {

struct LayerFacts {
  Format compression;
  uint64_t tar_size;
};

using VisitMember = std::function<void(MemberReader&, const image::Member&)>;

// Visits the members of a layer's blob, and then checks the digest of its tar.
LayerFacts ReadLayer(const SourcePtr& blob, const Digest& tar_digest, const VisitMember& visit);

Digest DigestOf(const Source& source);

}  // namespace lz4sfs::archives
