#include "cache/seek/shadow.h"

#include <lz4.h>

#include "codec/base/counters.h"
#include "codec/base/per_thread.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kShadowKind = "shadow";
constexpr int kMostStoredSize = LZ4_COMPRESSBOUND(Shadow::kChunkSize);
// Higher is faster and larger. The first reader waits for this compression.
constexpr int kAcceleration = 4;

struct Footer {
  uint64_t table_offset;
  uint64_t checksum;
};

MutableBytes Scratch() {
  static const PerThread<Buffer> buffer;
  return buffer->Scratch(kMostStoredSize);
}

}  // namespace

Shadow::Shadow(std::shared_ptr<SavedEntries> entries) : entries_(std::move(entries)) {
  name_ = entries_->KnownName(kShadowKind).value_or("");
  if (!name_.empty()) file_ = entries_->disk().Open(name_);
  if (file_ && ReadTable()) return;
  if (file_) Discard();
  file_ = {};
  name_.clear();
  draft_ = entries_->disk().NewDraft();
  growing_ = draft_ != nullptr;
}

bool Shadow::ReadTable() {
  try {
    const FileSource file(Duplicate(fd()), FileSource::Guard::kNone);
    const uint64_t table_end = file.size() - sizeof(Footer);
    const auto footer = lz4sfs::Load<Footer>(file.Read({table_end, sizeof(Footer)}).data());
    // The chunks outweigh their table. Without this, damage could have the whole file read.
    if (footer.table_offset > table_end || footer.table_offset < table_end / 2) return false;
    const ByteVector table = file.Read({footer.table_offset, table_end - footer.table_offset});
    if (Checksum(table, Checksum(AsBytes(name_))) != footer.checksum) return false;
    for (ByteReader in(table, "a shadow"); in.remaining() >= sizeof(Chunk);) {
      const auto chunk = in.Take<Chunk>();
      chunks_.emplace_hint(chunks_.end(), chunk.offset, chunk);
    }
    return true;
  } catch (const Error&) {
    return false;
  }
}

bool Shadow::Load(uint64_t offset, MutableBytes out) const {
  Chunk chunk{};
  {
    const std::scoped_lock lock(mutex_);
    const auto found = chunks_.find(offset);
    if (found == chunks_.end() || found->second.stored.size > kMostStoredSize) return false;
    chunk = found->second;
    // A shadow that is being read must not look unused to eviction.
    if (const time_t now = time(nullptr); std::exchange(used_at_, now) != now)
      futimens(fd(), nullptr);
  }
  const MutableBytes stored = Scratch().first(chunk.stored.size);
  try {
    if (ReadFullyAt(fd(), chunk.stored.offset, stored) != stored.size()) return false;
  } catch (const Error&) {
    return false;
  }
  counters.stored_bytes.Add(stored.size());
  counters.decoded_bytes.Add(out.size());
  const auto size = static_cast<int>(out.size());
  return Checksum(stored, offset) == chunk.checksum &&
         LZ4_decompress_safe(AsText(stored).data(), reinterpret_cast<char*>(out.data()),
                             static_cast<int>(stored.size()), size) == size;
}

bool Shadow::Has(uint64_t offset) const {
  const std::scoped_lock lock(mutex_);
  return chunks_.contains(offset);
}

void Shadow::Save(uint64_t offset, Bytes chunk) {
  if (!growing() || Has(offset)) return;
  const MutableBytes room = Scratch();
  const Bytes stored = room.first(static_cast<size_t>(
      LZ4_compress_fast(AsText(chunk).data(), reinterpret_cast<char*>(room.data()),
                        static_cast<int>(chunk.size()), kMostStoredSize, kAcceleration)));
  const uint64_t checksum = Checksum(stored, offset);
  std::unique_lock lock(mutex_);
  if (!growing_) return;
  const uint64_t position = std::exchange(end_, end_ + stored.size());
  lock.unlock();
  const bool written = entries_->disk().Write(fd(), position, stored);
  lock.lock();
  if (!written) {
    growing_ = false;
  } else if (chunks_.emplace(offset, Chunk{offset, {position, stored.size()}, checksum}).second) {
    saved_size_ += chunk.size();
  }
}

void Shadow::CommitIfWhole(uint64_t total_size) {
  ByteVector table;
  uint64_t position = 0;
  {
    const std::scoped_lock lock(mutex_);
    if (!growing_ || saved_size_ != total_size) return;
    growing_ = false;
    position = end_;
    for (const auto& [offset, chunk] : chunks_) Append(table, chunk);
  }
  const std::optional<std::string> name = entries_->NewName(kShadowKind);
  if (!name) return;
  Append(table, Footer{position, Checksum(table, Checksum(AsBytes(*name)))});
  if (!entries_->disk().Write(fd(), position, table) || !draft_->Commit(*name)) return;
  const std::scoped_lock lock(mutex_);
  name_ = *name;
}

void Shadow::Discard() {
  const std::scoped_lock lock(mutex_);
  if (!name_.empty()) entries_->disk().Remove(std::exchange(name_, {}));
  growing_ = false;
}

bool Shadow::growing() const {
  const std::scoped_lock lock(mutex_);
  return growing_;
}

bool Shadow::committed() const {
  const std::scoped_lock lock(mutex_);
  return !name_.empty();
}

}  // namespace lz4sfs
