#include "codec/lz4s/v2/segment_decoder.h"

#include "codec/base/per_thread.h"

namespace lz4sfs::lz4s::v2 {

size_t SegmentSources::ReadDictionary(const Located& located, MutableBytes out) const {
  const BlobRef& dictionary = located.segment.dictionary;
  if (dictionary.coding == Coding::kNone) return 0;
  if (dictionary.coding != Coding::kExternal) return ReadSmall(body(), dictionary, out);
  if (dictionary.offset >= external.size()) FailSegment(located, "an unknown dictionary");
  const Bytes bytes = external[dictionary.offset]->Tail(out.size());
  CopyBytes(bytes, out.data());
  return bytes.size();
}

void FailSegment(const Located& located, std::string_view fault) {
  FailDamaged("damaged: segment {} has {}", located.number, fault);
}

Buffer& StoredScratch() {
  static const PerThread<Buffer> buffer;
  return *buffer;
}

}  // namespace lz4sfs::lz4s::v2
