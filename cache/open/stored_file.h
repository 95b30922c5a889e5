#pragma once

#include <sys/stat.h>

#include <functional>
#include <memory>
#include <string>

#include "cache/open/content.h"
#include "codec/formats/formats.h"

namespace lz4sfs {

namespace registry {
struct Publication;
}

// What the caller knows of a file, or wants of it.
struct FileHints {
  Siblings siblings;  // If set, the file stands for all its pieces.
  // Its content, already read, from before bytes were appended to it.
  const Content* earlier = nullptr;
  bool may_be_hidden = false;  // An archive is looked for also behind a program.
  bool only_start = false;     // No more than its first bytes will be decoded.
  bool is_member = false;      // So a pass over it, for its hash, may take long.
  uint64_t most_size = UINT64_MAX;
  // It is version 2, with this digest, whatever --digest says.
  std::optional<Digest> digest;
  // For the merged root of an image in a registry: where it comes from, and its layers' content.
  std::shared_ptr<const registry::Publication> publication;
  ContentPtr layers;
};

// A file whose format has been found, by a look at its ends. open.h gives what it holds. Copies
// share all that has been loaded or built for it.
class StoredFile {
 public:
  // `name` is the file's last name, without a folder.
  StoredFile(Workspace& workspace, SourcePtr source, std::string name, const FileHints& hints = {});

  Workspace& workspace() const { return *workspace_; }
  const Source& source() const { return *source_; }
  // The local file, or that of the piece which stands for all. Null if there is none.
  const FileSource* local_file() const { return given_->local_file(); }
  bool has_pieces() const { return given_ != source_; }
  // Without the number of a piece.
  const std::string& name() const { return name_; }
  FileFormat format() const { return format_; }
  // That of a local regular file; else a file that this user owns and all may read.
  struct stat Status() const;

  // The same for the same bytes, and seldom for others. It reads only the ends.
  uint32_t Fingerprint() const;

  // Null unless the file is LZ4s version 2.
  const lz4s::v2::ContainerPtr& container() const { return container_; }
  bool is_image() const;
  // Null unless it is the merged root of an image in a registry.
  const registry::Publication* publication() const { return publication_.get(); }
  // What its stream format decodes to: for an image the data of its files, for an archive that is
  // not inside a stream its own bytes.
  const ContentPtr& decoded() const { return decoded_; }

  const std::shared_ptr<SavedEntries>& entries() const { return entries_; }
  // To be called before a pass over the whole file. It warns, once, if that means a download.
  const std::function<void()>& announce_scan() const { return announce_scan_; }
  // In place of `entries`, for a file whose members are encrypted. They save nothing.
  std::shared_ptr<SavedEntries> SecretEntries() const;

 private:
  Workspace* workspace_;
  SourcePtr given_;
  SourcePtr source_;
  std::string name_;
  FileFormat format_;
  lz4s::v2::ContainerPtr container_;
  std::shared_ptr<const registry::Publication> publication_;
  std::shared_ptr<SavedEntries> entries_;
  std::function<void()> announce_scan_;
  ContentPtr decoded_;
};

}  // namespace lz4sfs
