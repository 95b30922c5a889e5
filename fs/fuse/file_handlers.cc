// The requests that open, read and close, and pushing.

#include "codec/base/defer.h"
#include "codec/base/per_thread.h"
#include "fs/fuse/answer.h"

namespace lz4sfs {
namespace {

void Close(Filesystem& fs, NodeId node, Tree::Handle* handle) {
  if (handle != nullptr && handle->local_fd >= 0)
    fs.extensions.Release(fuse_session_fd(fs.session), node);
  delete handle;
}

// The page cache would show zeros at the end of a file that is growing. But an older kernel needs
// it to map a file.
bool ReadsDirectly(const Filesystem& fs, const Tree::Handle& handle) {
  constexpr time_t kQuietSeconds = 60;
  if (handle.cacheable) return false;
  return fs.extensions.maps_direct_files() ||
         (handle.local_fd >= 0 && time(nullptr) - StatOf(handle.local_fd).st_mtime < kQuietSeconds);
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
    if (handle->local_fd >= 0)
      fs.extensions.PassThrough(fuse_session_fd(fs.session), node, handle->local_fd);
    info->fh = reinterpret_cast<uint64_t>(handle.release());
    if (fuse_reply_open(request, info) != 0) Close(fs, node, HandleOf(info));
  });
}

void Release(fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
  Filesystem& fs = FilesystemOf(request);
  fuse_reply_err(request, 0);
  Close(fs, node, HandleOf(info));
}

struct ReadBuffers {
  Gathered bytes;
  std::vector<iovec> vector;
  ByteVector joined;
};

ReadBuffers& OwnBuffers() {
  static const PerThread<ReadBuffers> buffers;
  return *buffers;
}

void Read(fuse_req_t request, fuse_ino_t file, size_t size, off_t offset, fuse_file_info* info) {
  Answer(request, file, [&](Filesystem& fs) {
    if (offset == 0) fs.pusher.Tell([&](PushPlanner& planner) { planner.NoteRead(file); });
    Gathered& bytes = OwnBuffers().bytes;
    std::vector<iovec>& vector = OwnBuffers().vector;
    bytes.Reset(size);
    const Defer unpin([&] { bytes.Reset(0); });
    fs.tree.Read(file, HandleOf(info), {static_cast<uint64_t>(offset), size}, bytes);
    vector.clear();
    for (const Bytes piece : bytes.pieces()) {
      vector.push_back({const_cast<uint8_t*>(piece.data()), piece.size()});
      fs.read_bytes.Add(piece.size());
    }
    fs.reads.Add();
    fuse_reply_iov(request, vector.data(), static_cast<int>(vector.size()));
  });
}

void Seek(fuse_req_t request, fuse_ino_t file, off_t offset, int whence, fuse_file_info* info) {
  Answer(request, file, [&](Filesystem& fs) {
    // After ENOSYS the kernel answers by itself that there are no holes.
    if (!fs.traits.has_holes) {
      fuse_reply_err(request, ENOSYS);
    } else if (const auto found = fs.tree.Seek(file, HandleOf(info), static_cast<uint64_t>(offset),
                                               whence == SEEK_HOLE)) {
      fuse_reply_lseek(request, static_cast<off_t>(*found));
    } else {
      fuse_reply_err(request, ENXIO);
    }
  });
}

}  // namespace

bool Push(Filesystem& fs, NodeId file, uint64_t size) try {
  Gathered& bytes = OwnBuffers().bytes;
  ByteVector& joined = OwnBuffers().joined;
  bytes.Reset(size);
  const Defer unpin([&] { bytes.Reset(0); });
  fs.tree.Read(file, nullptr, {0, size}, bytes);
  joined.clear();
  if (bytes.pieces().size() != 1) {
    for (const Bytes piece : bytes.pieces()) AppendBytes(joined, piece);
  }
  if (!fs.notifier.Store(file, 0, bytes.pieces().size() == 1 ? bytes.pieces()[0] : joined))
    return false;
  fs.read_bytes.Add(size);
  return true;
} catch (const std::exception&) {
  return false;  // If somebody does read the file, the error is reported then.
}

void AddFileHandlers(fuse_lowlevel_ops& operations) {
  operations.open = Open<false>;
  operations.opendir = Open<true>;
  operations.release = operations.releasedir = Release;
  operations.read = Read;
  operations.lseek = Seek;
}

}  // namespace lz4sfs
