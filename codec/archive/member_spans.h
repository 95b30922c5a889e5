#pragma once

// For archives that compress their members themselves. The content that their tables point into is
// the data of all members, joined, and a section of the list says where decoding can start in it.

#include "codec/archive/archive.h"

namespace lz4sfs::archives {

bool HasSpans(const lz4s::v2::SectionReader& list);
void SaveSpans(const SpanTable& table, lz4s::v2::SectionWriter& list);

// Leaves only Resume to the format.
class MemberFraming : public Framing {
 public:
  explicit MemberFraming(const lz4s::v2::SectionReader& list);

  std::optional<SpanTable> OwnSpans() const final { return DecodeSpans(*saved_); }
  std::unique_ptr<Decoder> Start() const final;
  bool ChecksMembers() const final { return true; }

 private:
  SourcePtr saved_;
};

}  // namespace lz4sfs::archives
