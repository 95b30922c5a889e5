#pragma once

// Access to the folder that is mounted. It may change at any moment, and whoever changes it may be
// hostile: no path here passes through a symbolic link, and what is opened is checked to be the
// version that was asked for.

#include <atomic>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "cache/open/open.h"
#include "fs/tree/image_tree.h"

namespace lz4sfs {

struct TreeOptions {
  bool archives = true;  // Show archives as folders.
  image::Whiteouts whiteouts = image::Whiteouts::kKeep;
  image::OverlayNamespace overlay = image::OverlayNamespace::kTrusted;
};

// How an entry of the source is shown.
enum class Shape : uint8_t {
  kAsItIs,
  kDecoded,
  kUnpacked,  // An image or archive, as a folder.
  kOwnMount,  // The mount point itself, as an empty folder.
};

// One version of one entry.
struct SourceEntry {
  static constexpr uint64_t kUnknownSize = UINT64_MAX;

  std::string path;  // From the source folder.
  struct stat status{};
  Shape shape = Shape::kAsItIs;
  std::atomic<uint64_t> decoded_size = kUnknownSize;
  uint64_t serial = Memo::NewOwner();

  // A folder stays the same while its entries change.
  bool IsVersion(const struct stat& now) const;
};

using EntryPtr = std::shared_ptr<SourceEntry>;

// An open regular file of the source.
struct OpenEntry {
  std::shared_ptr<const FileSource> source;
  std::optional<StoredFile> file;  // Unless it is shown as it is.
  Once<std::unique_ptr<ImageTree>> tree;
};

class SourceFolder {
 public:
  SourceFolder(Fd folder, Workspace& workspace, const TreeOptions& options);

  int fd() const { return folder_.get(); }
  void SetOwnDevice(dev_t device) { own_device_ = device; }

  // Throws kStale if the entry is gone. `flags` are those of open.
  Fd Open(const SourceEntry& entry, int flags) const;
  // Describes an entry of `parent`, which `folder` has open. Null if there is none.
  EntryPtr Inspect(const SourceEntry& parent, int folder, const std::string& name) const;
  // Sets the shape of a regular file by its first and last bytes, and its size if they tell it.
  void Classify(SourceEntry& entry, const DecodedName& name) const;

  // The latest ones are kept open, within the limit on descriptors.
  std::shared_ptr<OpenEntry> ContentOf(const SourceEntry& entry);
  ImageTree& TreeOf(OpenEntry& content) const;
  // Closes what is kept of an entry that is gone, so that its disk space is freed.
  void Release(const SourceEntry& entry);

 private:
  std::shared_ptr<OpenEntry> OpenFileOf(const SourceEntry& entry, bool decode) const;

  Fd folder_;
  Workspace& workspace_;
  TreeOptions options_;
  std::atomic<dev_t> own_device_ = 0;
  size_t most_kept_;
  std::mutex mutex_;
  std::list<std::pair<uint64_t, std::shared_ptr<OpenEntry>>> kept_;  // The latest first.
};

}  // namespace lz4sfs
