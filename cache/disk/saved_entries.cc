#include "cache/disk/saved_entries.h"

#include "codec/base/cancel.h"
#include "codec/io/spool.h"

namespace lz4sfs {
namespace {

// Holds the entry's own name, so that a file under another name is not trusted.
constexpr std::string_view kNameSection = "cache-name";
// An entry up to this size is read whole, which saves a descriptor.
constexpr uint64_t kSmallEntrySize = 64 * kKiB;

}  // namespace

SavedEntries::SavedEntries(DiskCache& disk, Memo& memo, SourcePtr source,
                           const ReadOptions& options, bool by_identity)
    : disk_(disk),
      memo_(memo),
      source_(std::move(source)),
      identity_(source_->identity()),
      by_identity_(by_identity || source_->remote()) {
  for (const DictionaryPtr& dictionary : options.dictionaries)
    variant_ += FormatDigest(dictionary->digest);
  if (options.digest) variant_ += " " + FormatDigest(*options.digest);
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

void SavedEntries::HashContent() {
  RunningChecksum hash;
  FunctionSink sink([&](Bytes bytes) {
    ThrowIfCancelled();
    hash.Update(bytes);
  });
  Copy(*source_, {0, source_->size()}, sink);
  key_ = Hashed(hash.WideHex());
  if (!identity_.empty()) disk_.WriteNote(Hashed(identity_) + ".file", key_);
}

std::optional<std::string> SavedEntries::KnownName(std::string_view kind) {
  const std::scoped_lock lock(mutex_);
  if (!looked_ && key_.empty()) {
    if (by_identity_) {
      if (!identity_.empty()) key_ = Hashed(identity_);
    } else if (disk_.ReadNote(EndsNote())) {
      if (!identity_.empty()) key_ = disk_.ReadNote(Hashed(identity_) + ".file").value_or("");
      if (key_.empty()) HashContent();
    }
    looked_ = true;
  }
  if (key_.empty()) return std::nullopt;
  return fmt::format("{}.{}", key_, kind);
}

std::optional<std::string> SavedEntries::NewName(std::string_view kind) {
  if (auto name = KnownName(kind); name || by_identity_) return name;
  const std::scoped_lock lock(mutex_);
  if (key_.empty()) HashContent();
  disk_.WriteNote(EndsNote(), "");
  return fmt::format("{}.{}", key_, kind);
}

lz4s::v2::ContainerPtr SavedEntries::Load(std::string_view kind) {
  const std::optional<std::string> name = KnownName(kind);
  Fd file = name ? disk_.Open(*name) : Fd();
  if (!name || !file) return nullptr;
  try {
    SourcePtr stored = std::make_shared<FileSource>(std::move(file), FileSource::Guard::kNone);
    if (stored->size() <= kSmallEntrySize)
      stored = std::make_shared<MemorySource>(stored->Head(kSmallEntrySize));
    auto container = std::make_shared<lz4s::v2::Container>(stored, memo_);
    container->CheckTree();
    if (AsText(container->Section(kNameSection)->Head(kKiB)) == *name) return container;
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::kCancelled) throw;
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
