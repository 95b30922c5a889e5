#include "cache/disk/saved_entries.h"

#include <sys/file.h>
#include "codec/base/cancel.h"
#include "codec/base/text.h"
#include "codec/io/spool.h"

namespace lz4sfs {
namespace {

// Holds the entry's own name, so that a file under another name is not trusted.
constexpr std::string_view kNameSection = "cache-name";
// Up to this size, hashing a source costs less than the notes that would spare it.
constexpr uint64_t kSmallSourceSize = kMiB;
// An entry up to this size is read whole, which saves a descriptor.
constexpr uint64_t kSmallEntrySize = 64 * kKiB;

}  // namespace

SavedEntries::SavedEntries(DiskCache& disk, Memo& memo, SourcePtr source,
                           const ReadOptions& options, bool by_identity)
    : disk_(source->secret() ? DiskCache::None() : disk),
      memo_(memo),
      source_(std::move(source)),
      identity_(source_->identity()),
      by_identity_(by_identity || source_->remote()) {
  for (const DictionaryPtr& dictionary : options.dictionaries)
    variant_ += FormatDigest(dictionary->digest);
  if (options.digest) variant_ += " " + FormatDigest(*options.digest);
  if (!options.name_charset.empty()) variant_ += " " + options.name_charset;
  if (options.salvage) variant_ += " salvaged";
}

std::string SavedEntries::Hashed(std::string_view text) const {
  RunningChecksum hash;
  hash.Update(AsBytes(fmt::format("{}\n{}", variant_, text)));
  return hash.WideHex();
}

std::string SavedEntries::EndsNote() const {
  const uint64_t size = source_->size();
  const uint64_t count = std::min<uint64_t>(size, 4 * kKiB);
  return Hashed(fmt::format("{} {} {}", size, Checksum(source_->Head(count)),
                            Checksum(source_->Read({size - count, count})))) +
         ".seen";
}

std::string SavedEntries::HeadNote() const { return Hashed(AsText(source_->Head(256))) + ".size"; }

void SavedEntries::NoteSize() { disk_.WriteNote(HeadNote(), std::to_string(source_->size())); }

std::optional<uint64_t> SavedEntries::NotedSize() {
  uint64_t size = 0;
  return ParseNumber(disk_.ReadNote(HeadNote()).value_or(""), size) ? std::optional(size)
                                                                    : std::nullopt;
}

void SavedEntries::HashContent() {
  const bool noted = !identity_.empty() && source_->size() > kSmallSourceSize;
  const std::string note = noted ? Hashed(identity_) + ".file" : "";
  std::string hash = source_->known_hash();
  if (hash.empty() && noted) hash = disk_.ReadNote(note).value_or("");
  if (hash.empty()) {
    hash = HashOf(*source_);
    source_->CheckUnchanged();
    if (noted) disk_.WriteNote(note, hash);
  }
  source_->NoteHash(hash);
  hash_ = hash;
  key_ = Hashed(hash);
}

std::optional<std::string> SavedEntries::KnownName(std::string_view kind) {
  std::unique_lock lock(mutex_, std::defer_lock);
  LockOrCancel(lock);
  if (!looked_ && key_.empty() && disk_.enabled()) {
    // A file without an identity may change unseen: NewName compares it with what it was before.
    if (by_identity_) {
      if (!identity_.empty()) key_ = Hashed(identity_);
    } else if (source_->size() <= kSmallSourceSize || identity_.empty() ||
               disk_.ReadNote(EndsNote())) {
      HashContent();
    }
    looked_ = true;
  }
  if (key_.empty()) return std::nullopt;
  return fmt::format("{}.{}", key_, kind);
}

std::optional<std::string> SavedEntries::NewName(std::string_view kind) {
  if (auto name = KnownName(kind); by_identity_ || !disk_.enabled()) return name;
  std::unique_lock lock(mutex_, std::defer_lock);
  LockOrCancel(lock);
  if (key_.empty()) HashContent();
  source_->CheckUnchanged();
  if (identity_.empty() && HashOf(*source_) != hash_) FailChanged();
  if (source_->size() > kSmallSourceSize && !disk_.ReadNote(EndsNote()))
    disk_.WriteNote(EndsNote(), "");
  return fmt::format("{}.{}", key_, kind);
}

lz4s::v2::ContainerPtr SavedEntries::Load(std::string_view kind) {
  const std::optional<std::string> name = KnownName(kind);
  Fd file = name ? disk_.Open(*name) : Fd();
  if (!name || !file) return nullptr;
  flock(file.get(), LOCK_SH | LOCK_NB);  // Its tables are read as they are needed.
  try {
    SourcePtr stored = std::make_shared<FileSource>(std::move(file), FileSource::Guard::kNone);
    if (stored->size() <= kSmallEntrySize)
      stored = std::make_shared<MemorySource>(stored->Head(kSmallEntrySize));
    auto container = std::make_shared<lz4s::v2::Container>(stored, memo_);
    container->CheckTree();
    if (AsText(container->Section(kNameSection)->Head(kKiB)) == *name) return container;
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::kCancelled || error.system_error() == ENOMEM) throw;
  }
  disk_.Remove(*name);
  return nullptr;
}

lz4s::v2::ContainerPtr SavedEntries::Make(std::string_view kind, const Build& build, bool save) {
  const auto spool = std::make_shared<Spool>();
  lz4s::v2::ContainerWriter writer(*spool);
  build(writer);
  const auto draft = save ? disk_.NewDraft() : nullptr;
  const std::optional<std::string> name = draft != nullptr ? NewName(kind) : std::nullopt;
  writer.AddSection(kNameSection, lz4s::v2::ContainerWriter::Need::kOptional,
                    AsBytes(name.value_or("")));
  writer.Finish();
  if (name) {
    bool whole = true;
    uint64_t offset = 0;
    FunctionSink sink([&](Bytes bytes) {
      whole = whole && disk_.Write(draft->fd(), offset, bytes);
      offset += bytes.size();
    });
    Copy(*spool, {0, spool->size()}, sink);
    if (whole) draft->Commit(*name);
  }
  return std::make_shared<lz4s::v2::Container>(spool, memo_);
}

}  // namespace lz4sfs
