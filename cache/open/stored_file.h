#pragma once

#include <sys/stat.h>

#include <functional>
#include <memory>
#include <string>

#include "cache/open/content.h"
#include "codec/formats/formats.h"

namespace lz4sfs {

// A file whose format has been found, by a look at its ends. open.h gives what it holds. Copies
// share all that has been loaded or built for it.
class StoredFile {
 public:
  // `name` is the file's last name, without a folder. `earlier` is the file's content, already
  // read, from before bytes were appended to it.
  StoredFile(Workspace& workspace, SourcePtr source, std::string name,
             const Content* earlier = nullptr);

  Workspace& workspace() const { return *workspace_; }
  const Source& source() const { return *source_; }
  const std::string& name() const { return name_; }
  FileFormat format() const { return format_; }
  // That of a local regular file; else a file that this user owns and all may read.
  struct stat Status() const;

  // The same for the same bytes, and seldom for others. It reads only the ends.
  uint32_t Fingerprint() const;

  // Null unless the file is LZ4s version 2.
  const lz4s::v2::ContainerPtr& container() const { return container_; }
  bool is_image() const;
  // What its stream format decodes to: for an image the data of its files, for an archive that is
  // not inside a stream its own bytes.
  const ContentPtr& decoded() const { return decoded_; }

  const std::shared_ptr<SavedEntries>& entries() const { return entries_; }
  // To be called before a pass over the whole file. It warns, once, if that means a download.
  const std::function<void()>& announce_scan() const { return announce_scan_; }

 private:
  Workspace* workspace_;
  SourcePtr source_;
  std::string name_;
  FileFormat format_;
  lz4s::v2::ContainerPtr container_;
  std::shared_ptr<SavedEntries> entries_;
  std::function<void()> announce_scan_;
  ContentPtr decoded_;
};

}  // namespace lz4sfs
