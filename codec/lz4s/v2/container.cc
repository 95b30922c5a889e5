#include "codec/lz4s/v2/container.h"

#include "codec/base/limits.h"
#include "codec/base/per_thread.h"
#include "codec/lz4s/v2/hash_tree.h"

namespace lz4sfs::lz4s::v2 {
namespace {

class BlockedSection final : public Source {
 public:
  BlockedSection(SourcePtr body, const SectionEntry& entry, Memo& memo)
      : body_(std::move(body)), size_(entry.size), directory_(entry.directory), memo_(memo) {}

  uint64_t size() const override { return size_; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    while (!out.empty()) {
      const uint64_t number = offset / kSectionBlockSize;
      const Bytes rest = BlockAt(number).subspan(offset % kSectionBlockSize);
      const size_t count = std::min(rest.size(), out.size());
      std::copy_n(rest.data(), count, out.data());
      offset += count;
      out = out.subspan(count);
    }
  }

  // A search reads one block many times, and asking the Memo takes a lock that threads share. So
  // each thread holds on to a few. The bytes are valid until its next call.
  Bytes BlockAt(uint64_t number) const {
    struct Held {
      Memo::Key key{};
      SharedBuffer block;
    };
    static const PerThread<std::array<Held, 8>> all_held;
    const Memo::Key key{owner_, number};
    Held& held = (*all_held)[owner_ % all_held->size()];
    if (held.key != key) {
      const size_t size = std::min(kSectionBlockSize, size_ - (number * kSectionBlockSize));
      held = {key,
              memo_.Get(key, size, [this, number](MutableBytes to) { ReadBlock(number, to); })};
    }
    return held.block->span();
  }

  void ReadBlock(uint64_t number, MutableBytes out) const {
    Buffer scratch;
    const auto blob = Load<BlobRef>(
        ReadBlob(*body_, directory_, {number * sizeof(BlobRef), sizeof(BlobRef)}, scratch).data());
    if (ReadSmall(*body_, blob, out) != out.size()) {
      FailDamaged("damaged: the block at byte {} is too short", blob.offset);
    }
  }

  SourcePtr body_;
  uint64_t size_;
  BlobRef directory_;
  Memo& memo_;
  uint64_t owner_ = Memo::NewOwner();
};

ByteVector ReadTrustedTrailer(const Source& file, const Digest& digest) {
  const auto read = [&] {
    ByteVector stored = ReadTrailerBytes(file);
    if (Sha256::Of(stored) != digest)
      FailDamaged("its digest is {}, not the one given", FormatDigest(Sha256::Of(stored)));
    return stored;
  };
  try {
    return read();
  } catch (const Error& error) {
    const uint64_t size = std::min<uint64_t>(kMostTrailerSize, file.size());
    if (error.kind() != ErrorKind::kDamaged || !file.Distrust({file.size() - size, size})) throw;
  }
  return read();
}

}  // namespace

Container::Container(SourcePtr file, Memo& memo, const std::optional<Digest>& digest)
    : file_(std::move(file)), memo_(memo), body_(file_) {
  if (!digest && AsText(file_->Head(kMarker.size())) != kMarker)
    FailDamaged("not an LZ4s version 2 file");
  const ByteVector stored = digest ? ReadTrustedTrailer(*file_, *digest) : ReadTrailerBytes(*file_);
  digest_ = Sha256::Of(stored);
  trailer_ = DecodeTrailer(stored);
  if (trailer_.body_size < kMarker.size() || trailer_.body_size > file_->size() ||
      TreeLevels(trailer_.body_size).back().end() + stored.size() != file_->size()) {
    FailDamaged(
        "damaged: bytes were added or lost before the trailer; LZ4s files cannot be joined");
  }
  if (trailer_.content_size > limits::kContentSize) {
    Fail(ErrorKind::kLimit, "its decoded size is over the limit of 1 EiB");
  }
  if (digest) {
    body_ = std::make_shared<TrustedBody>(file_, trailer_.body_size, trailer_.tree_top, memo_);
  }
}

void Container::CheckRequired(std::span<const std::string_view> known) const {
  for (const SectionEntry& section : trailer_.sections) {
    if (section.required && std::ranges::find(known, section.name) == known.end()) {
      Fail(ErrorKind::kUnsupported, "it uses the feature '{}', and needs a newer lz4sfs",
           section.name);
    }
  }
}

bool Container::Has(std::string_view name) const {
  return std::ranges::find(trailer_.sections, name, &SectionEntry::name) != trailer_.sections.end();
}

SourcePtr Container::Section(std::string_view name) const {
  const auto entry = std::ranges::find(trailer_.sections, name, &SectionEntry::name);
  if (entry == trailer_.sections.end()) FailNoSection(name);
  if (entry->size <= kMostInlineSize) return std::make_shared<MemorySource>(entry->inline_bytes);
  return std::make_shared<BlockedSection>(body_, *entry, memo_);
}

void Container::WillNeedSections() const {
  if (!file_->remote()) return;
  // A section's blocks stand before its directory, and are seldom above a quarter of their size.
  uint64_t begin = trailer_.body_size;
  for (const SectionEntry& section : trailer_.sections) {
    if (section.size <= kMostInlineSize) continue;
    const uint64_t end = section.directory.offset;
    begin = std::min(begin, end - std::min(end, section.size / 4));
  }
  // Past this size, fetching the blocks that are used one by one is the better bargain.
  if (trailer_.body_size - begin > kMiB) begin = trailer_.body_size;
  // With a digest, the hash tree behind them is needed too.
  const bool with_tree = body_ != file_ && file_->size() - trailer_.body_size <= kMiB / 4;
  file_->WillNeed({begin, (with_tree ? file_->size() : trailer_.body_size) - begin});
}

void Container::CheckTree() const {
  NullSink nowhere;
  Copy(TrustedBody(file_, trailer_.body_size, trailer_.tree_top, memo_), {0, trailer_.body_size},
       nowhere);
}

}  // namespace lz4sfs::lz4s::v2
