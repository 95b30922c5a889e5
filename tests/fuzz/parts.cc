#include "tests/fuzz/parts.h"

namespace lz4sfs::test {
namespace {

constexpr std::string_view kSeparator = "\xFE<cut>\xFE";

}  // namespace

std::vector<ByteVector> Cut(Bytes input, size_t count) {
  std::vector<ByteVector> parts;
  for (std::string_view rest = AsText(input); parts.size() < count;) {
    const size_t end = std::min(rest.find(kSeparator), rest.size());
    parts.push_back(FromText(rest.substr(0, end)));
    rest.remove_prefix(std::min(end + kSeparator.size(), rest.size()));
  }
  return parts;
}

ByteVector Joined(const std::vector<ByteVector>& parts) {
  ByteVector input;
  for (const ByteVector& part : parts) {
    AppendBytes(input, part);
    AppendBytes(input, AsBytes(kSeparator));
  }
  return input;
}

void Require(bool holds, const std::string& what) {
  if (!holds) throw std::logic_error(what);
}

Workspace& Shared() {
  static Workspace workspace({.cache_size = kMiB, .cache_folder_size = 0, .threads = 0});
  return workspace;
}

void ReadAround(const Source& content) {
  for (const uint64_t offset :
       {content.size() - std::min<uint64_t>(content.size(), 700), content.size() / 3}) {
    ErrorOf([&] { content.Read(Range{offset, 5000}.Below(content.size())); });
  }
  content.Head(kMostRead);
}

}  // namespace lz4sfs::test
