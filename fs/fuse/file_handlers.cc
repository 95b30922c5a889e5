// The requests that open, read and close, and pushing.

#include "codec/base/defer.h"
#include "codec/base/per_thread.h"
#include "fs/fuse/answer.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kLargestStore = 256 * kKiB;
constexpr int kMostStores = 4;

void Close(Filesystem& fs, NodeId node, Tree::Handle* handle) {
  if (handle != nullptr && handle->local_fd >= 0)
    fs.extensions.Release(fuse_session_fd(fs.session), node);
  delete handle;
}

// The page cache would show zeros at the end of a file that is growing. But an older kernel needs
// it to map a file.
bool ReadsDirectly(const Filesystem& fs, const Tree::Handle& handle) {
  return !handle.cacheable && (handle.growing || fs.extensions.maps_direct_files());
}

template <bool kFolder>
void Open(fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
  Answer(request, node, [&](Filesystem& fs) {
    // After one ENOSYS the kernel opens by itself, and caches everything.
    if (kFolder ? fs.kernel_skips_opendir : fs.kernel_skips_open) {
      fuse_reply_err(request, ENOSYS);
      return;
    }
    std::unique_ptr<Tree::Handle> handle = fs.tree.Open(node);
    info->keep_cache = handle->cacheable ? 1 : 0;
    info->cache_readdir = kFolder && handle->cacheable ? 1 : 0;
    info->direct_io = !kFolder && ReadsDirectly(fs, *handle) ? 1 : 0;
    // The opens of one file must all name one backing file, which a successor would not know.
    if (handle->local_fd >= 0 && !fs.recorder && fs.supervisor == 0)
      fs.extensions.PassThrough(fuse_session_fd(fs.session), node, handle->local_fd);
    info->fh = NumberOf(fs, handle.release());
    if (fuse_reply_open(request, info) != 0) Close(fs, node, HandleOf(fs, info));
  });
}

void Release(fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
  Filesystem& fs = FilesystemOf(request);
  fuse_reply_err(request, 0);
  Close(fs, node, HandleOf(fs, info));
}

struct ReadBuffers {
  Gathered bytes;
  std::vector<iovec> vector;
  ByteVector joined;
  Gathered prepared;
};

ReadBuffers& OwnBuffers() {
  static const PerThread<ReadBuffers> buffers;
  return *buffers;
}

void Read(fuse_req_t request, fuse_ino_t file, size_t size, off_t offset, fuse_file_info* info) {
  Answer(request, file, [&](Filesystem& fs) {
    if (offset == 0) Plan(fs, [&](PushPlanner& planner) { planner.NoteRead(file); });
    Gathered& bytes = OwnBuffers().bytes;
    std::vector<iovec>& vector = OwnBuffers().vector;
    // A read for the page cache is nobody's. Mappings and `sendfile` make those of any open file.
    const bool direct = info->lock_owner != 0;
    bytes.Reset(size, direct ? Gathered::Goal::kReader : Gathered::Goal::kPageCache);
    const Defer unpin([&] { bytes.Reset(0); });
    if (offset != 0 || !fs.ready_read.Take(file, size, bytes))
      fs.tree.Read(file, HandleOf(fs, info), {static_cast<uint64_t>(offset), size}, bytes);
    vector.clear();
    for (const Bytes piece : bytes.pieces()) {
      vector.push_back({const_cast<uint8_t*>(piece.data()), piece.size()});
      fs.read_bytes.Add(piece.size());
    }
    if (fs.recorder) fs.recorder->NoteRead(file, {static_cast<uint64_t>(offset), size});
    fs.reads.Add();
    fuse_reply_iov(request, vector.data(), static_cast<int>(vector.size()));
    if (!fs.traits.cheap_reads || direct) return;
    Plan(fs, [&](ScatterPlanner& planner) {
      planner.NoteRead(file, {static_cast<uint64_t>(offset), size},
                       [&] { return fs.tree.GetAttributes(file).status.st_size; });
    });
  });
}

void Seek(fuse_req_t request, fuse_ino_t file, off_t offset, int whence, fuse_file_info* info) {
  Answer(request, file, [&](Filesystem& fs) {
    // After ENOSYS the kernel answers by itself that there are no holes.
    if (!fs.traits.has_holes) {
      fuse_reply_err(request, ENOSYS);
    } else if (const auto found = fs.tree.Seek(
                   file, HandleOf(fs, info), static_cast<uint64_t>(offset), whence == SEEK_HOLE)) {
      fuse_reply_lseek(request, static_cast<off_t>(*found));
    } else {
      fuse_reply_err(request, ENXIO);
    }
  });
}

bool Store(Filesystem& fs, NodeId file, Range range) {
  Gathered& bytes = OwnBuffers().bytes;
  ByteVector& joined = OwnBuffers().joined;
  bytes.Reset(range.size);
  const Defer unpin([&] { bytes.Reset(0); });
  fs.tree.Read(file, nullptr, range, bytes);
  joined.clear();
  if (bytes.pieces().size() != 1) {
    for (const Bytes piece : bytes.pieces()) AppendBytes(joined, piece);
  }
  const Bytes whole = bytes.pieces().size() == 1 ? bytes.pieces()[0] : joined;
  // Just after a lookup is answered, the kernel may not have made the inode yet.
  for (int tries = 1; !fs.notifier.Store(file, range.offset, whole); ++tries) {
    if (tries == kMostStores) return false;
    sched_yield();
  }
  fs.read_bytes.Add(range.size);
  return true;
}

}  // namespace

void PrepareRead(Filesystem& fs, NodeId file, uint64_t size) {
  if (!fs.traits.cheap_reads || size == 0 || size > ReadyRead::kLargestFile ||
      !fs.ready_read.Expect(file))
    return;
  Gathered& bytes = OwnBuffers().prepared;
  try {
    bytes.Reset(size);
    fs.tree.Read(file, nullptr, {0, size}, bytes);
    fs.ready_read.Put(file, bytes);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): a read would report it.
  }
  bytes.Reset(0);
}

Pusher::Outcome Push(Filesystem& fs, const PushPlanner::File& file) try {
  const std::vector<Range> parts = file.marked_parts ? fs.tree.MarkedParts(file.node)
                                                     : std::vector<Range>{{file.offset, file.size}};
  for (const Range& part : parts) {
    for (uint64_t at = part.offset; at < part.end(); at += kLargestStore) {
      if (!Store(fs, file.node, {at, std::min(kLargestStore, part.end() - at)}))
        return Pusher::Outcome::kFailed;
    }
  }
  return parts.empty() ? Pusher::Outcome::kNothing : Pusher::Outcome::kStored;
} catch (const std::exception&) {
  return Pusher::Outcome::kFailed;  // If somebody does read the file, the error is reported then.
}

void AddFileHandlers(fuse_lowlevel_ops& operations) {
  operations.open = Open<false>;
  operations.opendir = Open<true>;
  operations.release = operations.releasedir = Release;
  operations.read = Read;
  operations.lseek = Seek;
}

}  // namespace lz4sfs
