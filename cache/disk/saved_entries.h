#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "cache/disk/disk_cache.h"
#include "codec/lz4s/v2/container.h"
#include "codec/lz4s/v2/container_writer.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

// What the cache folder holds for one source. Entries are named by a hash of all its stored bytes,
// so they follow it when it moves, and never serve other content. Notes spare most opens that hash:
// one leads from the file's identity to it, another says whether a file with such ends was ever
// seen. A small source is simply hashed. Nothing is saved for a secret one.
class SavedEntries {
 public:
  using Build = std::function<void(lz4s::v2::ContainerWriter&)>;

  // `by_identity` is for sources that take longer to hash than their entries take to build.
  SavedEntries(DiskCache& disk, Memo& memo, SourcePtr source, const ReadOptions& options,
               bool by_identity);

  DiskCache& disk() const { return disk_; }
  const SourcePtr& source() const { return source_; }

  // The name that an entry of this kind has, if any was ever saved for this content.
  std::optional<std::string> KnownName(std::string_view kind);
  // The name to save it under. Nothing if the source cannot be told from others.
  std::optional<std::string> NewName(std::string_view kind);

  // Tables are saved as the sections of a version 2 file. Null if there is none; a damaged one is
  // removed.
  lz4s::v2::ContainerPtr Load(std::string_view kind);
  // Returns the new tables, whether or not they could be saved.
  lz4s::v2::ContainerPtr Make(std::string_view kind, const Build& build, bool save);

  // A file that grows keeps its first bytes. These two note its size under them, and give the size
  // that was noted last. Whether that much is still the same, only its own entries can tell.
  void NoteSize();
  std::optional<uint64_t> NotedSize();

 private:
  std::string Hashed(std::string_view text) const;
  std::string EndsNote() const;
  std::string HeadNote() const;
  void HashContent();

  DiskCache& disk_;
  Memo& memo_;
  SourcePtr source_;
  std::string variant_;  // The options that change what the source decodes to.
  std::string identity_;
  bool by_identity_;
  std::timed_mutex mutex_;
  bool looked_ = false;
  std::string hash_;
  std::string key_;
};

}  // namespace lz4sfs
