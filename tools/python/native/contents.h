#pragma once

#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "cache/open/json_file.h"
#include "cache/open/open.h"
#include "codec/base/recent.h"

namespace lz4sfs::python {

// What an open source holds: the members of an image or archive, or else one file, as in a mount.
// It knows nothing of Python. For any number of threads.
class Contents {
 public:
  // No member stands for the source's own decoded bytes.
  using Member = std::optional<std::string>;

  struct Entry {
    std::string name;
    uint32_t mode = 0;
    uint64_t size = 0;
    timespec mtime{};
    std::optional<std::string> target;  // Of a link.
  };

  explicit Contents(StoredFile file);

  const StoredFile& file() const { return file_; }
  // The same for the same bytes, in any process.
  const std::string& version() const { return version_; }

  SourcePtr Open(const Member& member);
  // It follows a link that leads somewhere.
  Entry Describe(const std::string& path);
  // A link that leads to a file has that file's mode and size.
  std::vector<Entry> List(const std::string& path);
  // The text of one value.
  ByteVector Json(const Member& member, const std::string& pointer);

 private:
  struct Folder {
    image::InodeNumber number;
    image::Inode inode;
  };

  // As Image::ResolveFile, but it remembers the way to each folder.
  image::Inode FindFile(const image::Image& tables, const std::string& path);
  // Null for one file.
  const MemberTree* Tree();
  // True for the one file, and false for the folder that holds it.
  bool NamesTheFile(const std::string& path) const;

  StoredFile file_;
  std::string version_;
  Once<MemberTreePtr> tree_;
  std::mutex mutex_;
  std::unordered_map<std::string, Folder> folders_;
  Recent<Once<std::unique_ptr<JsonFile>>> documents_{16};
};

}  // namespace lz4sfs::python
