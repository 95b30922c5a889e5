#pragma once

#include <sys/stat.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "cache/memory/stream_reader.h"
#include "codec/io/xattrs.h"

namespace lz4sfs {

using NodeId = uint64_t;
inline constexpr NodeId kRootNode = 1;

// Lifetimes say for how many seconds the kernel may keep an answer.
inline constexpr double kForever = 1e9;

struct Attributes {
  struct stat status{};
  double lifetime = kForever;
  // What Tree::Measure has yet to find out.
  enum class Pending {
    kNothing,
    kSize,     // The size is a stand-in, never 0, or that of an earlier look.
    kEntries,  // The first lookup in this folder takes a scan.
  } pending = Pending::kNothing;
};

// What a name leads to. Node 0 says that it leads to nothing.
struct Found {
  NodeId node = 0;
  Attributes attributes;
  double lifetime = kForever;
  // In a tree that changes: together with the inode number, it is the same in every process for the
  // same file, and another once the pages that the kernel has of it may be wrong.
  uint64_t version = 0;
};

// For a listing: an entry that the kernel has to look up by itself. `type` may be 0, for unknown.
inline Found NameOnly(ino_t inode, mode_t type) {
  Found found;
  found.attributes.status.st_ino = inode;
  found.attributes.status.st_mode = type;
  return found;
}

// What the kernel keeps of a tree's nodes. A call that touches pages waits for the reads of them
// that are under way.
class KernelCache {
 public:
  virtual ~KernelCache() = default;

  virtual void DropAttributes(NodeId node) = 0;
  virtual void DropPages(NodeId file, uint64_t from) = 0;
  // Stores a file's last byte. That raises its size in the kernel, whatever replies are under way.
  virtual void StoreLastByte(NodeId file, uint64_t size, uint8_t byte) = 0;
};

// What a mount shows. Any number of threads may use one.
class Tree {
 public:
  struct Traits {
    bool has_xattrs = true;
    bool has_acls = true;
    bool has_holes = true;
    bool has_marks = false;
    bool has_changing_listings = false;  // Though it is immutable.
    bool takes_notices = false;          // See TakesNotice. It cannot be mounted read-only then.
    bool cheap_reads = false;            // Any range costs no scan and no download.
    uint64_t bytes = 0;
    uint64_t files = 0;
    uint64_t free_bytes = 0;  // These three are those of a source folder's disk.
    uint64_t available_bytes = 0;
    uint64_t free_files = 0;
    // Tells the nodes of an immutable tree from those of other data that was mounted before.
    uint32_t generation = 0;
  };

  // Keeps a file, or one listing of a folder, for as long as it is open.
  class Handle {
   public:
    virtual ~Handle() = default;
    bool cacheable = true;
    // The file is being written. It avoids the page cache even where it then cannot be mapped.
    bool growing = false;
    // If not negative, the file is this local one as it is, and the kernel may read that instead.
    // All handles that a node has at one time give the same.
    int local_fd = -1;
  };

  // Whether a listing may give nodes. Any entry may still be NameOnly.
  enum class Detail { kNames, kNodes };

  // Gets an entry and the position after it. Returns false if it has no room for the entry.
  using Visit = std::function<bool(const std::string& name, const Found&, uint64_t next)>;

  virtual ~Tree() = default;

  // Nothing ever changes, node numbers follow from the data alone, and neither Open nor Forget is
  // needed.
  virtual bool immutable() const { return true; }
  virtual Traits traits() const = 0;
  // Called before the first request, with the device number of the mount.
  virtual void Mounted(dev_t /*device*/, KernelCache& /*kernel*/) {}

  // A node stays valid until each Lookup that found it, and each Visit that took it, is forgotten.
  // Neither call ever scans a file for its size.
  virtual Found Lookup(NodeId folder, std::string_view name) = 0;
  // Starts at `position`, 0 for the first entry. Leaves out "." and "..".
  virtual void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
                    const Visit& visit) = 0;
  virtual void Forget(NodeId /*node*/, uint64_t /*count*/) {}

  virtual Attributes GetAttributes(NodeId node) = 0;
  // The same with nothing pending, which may take a scan.
  virtual Attributes Measure(NodeId node) { return GetAttributes(node); }
  // The folder above. Only an immutable tree is asked.
  virtual NodeId ParentOf(NodeId /*folder*/) { return kRootNode; }
  // The inode numbers of "." and "..".
  virtual std::pair<ino_t, ino_t> DotInodes(NodeId folder) = 0;
  virtual std::string ReadLink(NodeId link) = 0;
  virtual Xattrs GetXattrs(NodeId node) = 0;

  virtual std::unique_ptr<Handle> Open(NodeId /*node*/) { return std::make_unique<Handle>(); }
  // Adds all of `range` that lies within the file to `out`, or throws. `handle` may be null.
  virtual void Read(NodeId file, Handle* handle, Range range, Gathered& out) = 0;
  // The first offset from `offset` on that is in a hole, or that is not. Nothing if there is none.
  virtual std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) = 0;

  // The parts of a file that were marked as read at the start of a program.
  virtual std::vector<Range> MarkedParts(NodeId /*file*/) { return {}; }

  // True if a program that creates or removes this name only means to tell us something, and
  // expects ENOENT. All other changes get EROFS.
  virtual bool TakesNotice(NodeId /*folder*/, std::string_view /*name*/) { return false; }

  // The node's path within its image or archive, or nothing. It may be slow: it is for messages.
  virtual std::string MemberPath(NodeId /*node*/) { return {}; }
};

inline std::optional<uint64_t> SeekWithoutHoles(uint64_t size, uint64_t offset, bool hole) {
  if (offset >= size) return std::nullopt;
  return hole ? size : offset;
}

// An inode number for what has none of its own, far above those that filesystems give out.
inline ino_t MadeUpInode(Bytes identity) { return (Checksum(identity) >> 3) | (uint64_t{1} << 62); }

// `data_size` leaves out the holes.
inline void SetSize(struct stat& status, uint64_t size, uint64_t data_size) {
  status.st_size = static_cast<off_t>(size);
  status.st_blocks = static_cast<blkcnt_t>(DivideUp(data_size, 512));
}

}  // namespace lz4sfs
