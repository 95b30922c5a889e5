#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "codec/base/memo.h"
#include "codec/lz4s/v2/sections.h"
#include "codec/lz4s/v2/trailer.h"

namespace lz4sfs::lz4s::v2 {

// The frame of a version 2 file, open for reading. Opening reads the marker and the trailer alone.
// Any number of threads may use one.
class Container final : public SectionReader {
 public:
  // With a `digest`, every byte is checked against it before use. `memo` must outlive the container
  // and all that comes from it.
  Container(SourcePtr file, Memo& memo, const std::optional<Digest>& digest = {});

  const Trailer& trailer() const { return trailer_; }
  const Digest& digest() const { return digest_; }
  // What blobs are read from.
  const SourcePtr& body() const { return body_; }
  Memo& memo() const { return memo_; }

  // Throws kUnsupported if the file requires a section that is not among the `known` ones.
  void CheckRequired(std::span<const std::string_view> known) const;

  bool Has(std::string_view name) const override;
  SourcePtr Section(std::string_view name) const override;

  // Says that most sections are about to be read, which saves trips to a server.
  void WillNeedSections() const;

  // Checks all bytes before the trailer against the SHA-256 tree.
  void CheckTree() const;

 private:
  SourcePtr file_;
  Memo& memo_;
  Trailer trailer_;
  Digest digest_{};
  SourcePtr body_;
};

using ContainerPtr = std::shared_ptr<const Container>;

// Reads entry `number` of a section that is an array of T.
template <typename T>
T ReadRecord(const Source& section, uint64_t number) {
  if (number >= section.size() / sizeof(T)) FailDamaged("damaged: a table has too few entries");
  T record;
  section.ReadAt(number * sizeof(T), {reinterpret_cast<uint8_t*>(&record), sizeof(T)});
  return record;
}

}  // namespace lz4sfs::lz4s::v2
