#include "fs/fuse/filesystem.h"

#include <fuse_lowlevel.h>
#include <unistd.h>

#include <cerrno>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/limits.h"
#include "codec/base/per_thread.h"
#include "codec/base/text.h"
#include "fs/fuse/caller.h"
#include "fs/log/log.h"

namespace lz4sfs {
namespace {

constexpr blksize_t kPreferredReadSize = 128 * kKiB;

Filesystem& FilesystemOf(fuse_req_t request) {
  return *static_cast<Filesystem*>(fuse_req_userdata(request));
}

Tree::Handle* HandleOf(const fuse_file_info* info) {
  return reinterpret_cast<Tree::Handle*>(info->fh);  // NOLINT(performance-no-int-to-ptr)
}

int Report(Filesystem& fs, NodeId node, const Error& error) try {
  if (error.kind() == ErrorKind::kCancelled) return EINTR;
  // In a mounted folder, a file that is gone or out of reach is no fault.
  const int code = error.kind() == ErrorKind::kStale ? ESTALE : error.system_error();
  if (!fs.tree.immutable() &&
      (code == ESTALE || code == EACCES || code == ENAMETOOLONG || code == ENOTCONN)) {
    Log(Severity::kDebug, error.what());
    return code;
  }
  fs.errors.Add();
  if (IsNews(error.what())) {
    std::string member;
    try {
      member = fs.tree.MemberPath(node);
    } catch (const Error&) {
      member.clear();  // The tables are what is damaged.
    }
    Log(Severity::kError,
        fmt::format("cannot read {}{}{}", member.empty() ? "" : fmt::format("'{}' in ", member),
                    fs.tree.immutable() ? fmt::format("'{}': ", fs.source) : "", error.what()));
  }
  return code == ESTALE || code == ENOMEM ? code : EIO;
} catch (const std::exception&) {
  return ENOMEM;
}

// The one place where exceptions become errno. `work` replies as the last thing it does.
template <typename Work>
void Answer(fuse_req_t request, NodeId node, Work work) {
  Filesystem& fs = FilesystemOf(request);
  int code = 0;
  try {
    Interruption interruption;
    const CancelScope scope([request, &interruption] {
      return fuse_req_interrupted(request) != 0 && interruption.Counts(fuse_req_ctx(request)->pid);
    });
    work(fs);
    return;
  } catch (const std::exception&) {
    code = Report(fs, node, CurrentError());
  }
  fuse_reply_err(request, code);
}

struct stat Shown(const Filesystem& fs, struct stat status) {
  status.st_uid = fs.uid.value_or(status.st_uid);
  status.st_gid = fs.gid.value_or(status.st_gid);
  status.st_blksize = kPreferredReadSize;
  return status;
}

fuse_entry_param EntryOf(const Filesystem& fs, const Found& found) {
  return {found.node, found.node != kRootNode ? fs.traits.generation : 0,
          Shown(fs, found.attributes.status), found.attributes.lifetime, found.lifetime};
}

void Init(void* data, fuse_conn_info* connection) {
  Filesystem& fs = *static_cast<Filesystem*>(data);
  // Without splice, a request is one read call.
  connection->want &= ~(FUSE_CAP_SPLICE_READ | FUSE_CAP_EXPORT_SUPPORT);
  if (fs.tree.immutable()) {
    // Nothing needs checking before a read. Forced readdirplus saves a lookup for each file.
    connection->want &= ~(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS_AUTO);
    connection->want |=
        connection->capable &
        (FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_EXPLICIT_INVAL_DATA | FUSE_CAP_EXPORT_SUPPORT);
  }
  // A reader with O_DIRECT could not be interrupted while its requests are asynchronous.
  connection->want &= ~FUSE_CAP_ASYNC_DIO;

  // It costs a request for each file that is not the caller's own.
  if (fs.traits.has_acls) connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
  // Past this many reads ahead, the kernel would hold those of all other files back.
  connection->max_background = 4096;
  connection->congestion_threshold = 3072;
  fs.kernel_skips_open =
      fs.tree.immutable() && (connection->capable & FUSE_CAP_NO_OPEN_SUPPORT) != 0;
  fs.kernel_skips_opendir =
      fs.tree.immutable() && (connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT) != 0;
}

// For a file handle, the kernel asks any node for "." and "..".
Found Find(Tree& tree, NodeId node, std::string_view name) {
  if (!tree.immutable() || (name != "." && name != "..")) return tree.Lookup(node, name);
  try {
    if (name == "..") node = tree.ParentOf(node);
    return {node, tree.GetAttributes(node)};
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    return {};  // The handle is of other data.
  }
}

void Lookup(fuse_req_t request, fuse_ino_t folder, const char* name) {
  Answer(request, folder, [&](Filesystem& fs) {
    const fuse_entry_param entry = EntryOf(fs, Find(fs.tree, folder, name));
    if (fuse_reply_entry(request, &entry) != 0 && entry.ino != 0) fs.tree.Forget(entry.ino, 1);
  });
}

void Forget(fuse_req_t request, fuse_ino_t node, uint64_t count) {
  FilesystemOf(request).tree.Forget(node, count);
  fuse_reply_none(request);
}

void GetAttributes(fuse_req_t request, fuse_ino_t node, fuse_file_info* /*info*/) {
  Answer(request, node, [&](Filesystem& fs) {
    Attributes attributes = fs.tree.GetAttributes(node);
    // A scan is better made here, in the check of a folder's mode, than in the lookup that follows:
    // all who want one name wait for its lookup, and cannot be killed there.
    const pid_t caller = fuse_req_ctx(request)->pid;
    if ((attributes.pending == Attributes::Pending::kSize && MayWantSize(caller)) ||
        (attributes.pending == Attributes::Pending::kEntries && IsEntering(caller))) {
      attributes = fs.tree.Measure(node);
    }
    const struct stat status = Shown(fs, attributes.status);
    fuse_reply_attr(request, &status, attributes.lifetime);
  });
}

void ReadLink(fuse_req_t request, fuse_ino_t link) {
  Answer(request, link,
         [&](Filesystem& fs) { fuse_reply_readlink(request, fs.tree.ReadLink(link).c_str()); });
}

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

template <bool kPlus>
void List(fuse_req_t request, fuse_ino_t folder, size_t size, off_t offset, fuse_file_info* info) {
  Answer(request, folder, [&](Filesystem& fs) {
    constexpr uint64_t kDots = 2;
    Buffer buffer(size);
    size_t filled = 0;
    std::vector<PushPlanner::File> files;
    const auto add = [&](const std::string& name, const fuse_entry_param& entry, uint64_t next) {
      char* at = reinterpret_cast<char*>(buffer.data()) + filled;
      const size_t room = size - filled;
      const auto position = static_cast<off_t>(next);
      const size_t needed =
          kPlus ? fuse_add_direntry_plus(request, at, room, name.c_str(), &entry, position)
                : fuse_add_direntry(request, at, room, name.c_str(), &entry.attr, position);
      if (needed <= room) filled += needed;
      return needed <= room;
    };
    auto position = static_cast<uint64_t>(offset);
    for (; position < kDots; ++position) {
      const auto [self, parent] = fs.tree.DotInodes(folder);
      fuse_entry_param dot{};
      dot.attr.st_ino = position == 0 ? self : parent;
      dot.attr.st_mode = S_IFDIR;
      add(position == 0 ? "." : "..", dot, position + 1);
    }
    try {
      fs.tree.List(folder, HandleOf(info), position - kDots,
                   kPlus ? Tree::Detail::kNodes : Tree::Detail::kNames,
                   [&](const std::string& name, const Found& found, uint64_t next) {
                     if (!add(name, EntryOf(fs, found), next + kDots)) return false;
                     const struct stat& status = found.attributes.status;
                     if (found.node == 0) return true;
                     if (!kPlus) {
                       fs.tree.Forget(found.node, 1);
                     } else if (S_ISREG(status.st_mode) && status.st_size != 0 &&
                                found.attributes.lifetime == kForever) {
                       files.push_back({found.node, static_cast<uint64_t>(status.st_size)});
                     }
                     return true;
                   });
    } catch (const std::exception&) {
      if (filled == 0) throw;  // Otherwise the next request meets the error.
    }
    fs.pusher.Tell([&](PushPlanner& planner) {
      for (const PushPlanner::File& file : files) planner.NoteListed(folder, file);
      if (filled == 0) planner.NoteListingEnded(folder);
    });
    fuse_reply_buf(request, AsText(buffer.span()).data(), filled);
  });
}

void ReplyXattr(fuse_req_t request, const std::string& value, size_t room) {
  if (room == 0) {
    fuse_reply_xattr(request, value.size());
  } else if (room < value.size()) {
    fuse_reply_err(request, ERANGE);
  } else {
    fuse_reply_buf(request, value.data(), value.size());
  }
}

void GetXattr(fuse_req_t request, fuse_ino_t node, const char* name, size_t room) {
  Answer(request, node, [&](Filesystem& fs) {
    // After ENOSYS the kernel stops asking, which `ls -l` would do for every file.
    const Xattrs xattrs = fs.traits.has_xattrs ? fs.tree.GetXattrs(node) : Xattrs();
    if (const auto found = xattrs.find(name); found != xattrs.end()) {
      ReplyXattr(request, found->second, room);
    } else {
      fuse_reply_err(request, fs.traits.has_xattrs ? ENODATA : ENOSYS);
    }
  });
}

void ListXattrs(fuse_req_t request, fuse_ino_t node, size_t room) {
  Answer(request, node, [&](Filesystem& fs) {
    std::string names;
    for (const auto& [name, value] : fs.tree.GetXattrs(node)) {
      if (!name.starts_with("trusted.") || fuse_req_ctx(request)->uid == 0) names += name + '\0';
    }
    ReplyXattr(request, names, room);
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

void StatFs(fuse_req_t request, fuse_ino_t /*node*/) {
  const Tree::Traits traits = FilesystemOf(request).tree.traits();
  struct statvfs status{};
  status.f_bsize = status.f_frsize = 4 * kKiB;
  // `df` hides a filesystem that has no blocks.
  status.f_blocks =
      std::max<uint64_t>(DivideUp(traits.bytes + traits.free_bytes, status.f_frsize), 1);
  status.f_bfree = traits.free_bytes / status.f_frsize;
  status.f_bavail = traits.available_bytes / status.f_frsize;
  status.f_files = traits.files + traits.free_files;
  status.f_ffree = traits.free_files;
  status.f_namemax = limits::kNameSize;
  fuse_reply_statfs(request, &status);
}

void Ioctl(fuse_req_t request, fuse_ino_t /*node*/, unsigned command, void* /*argument*/,
           fuse_file_info* /*info*/, unsigned /*flags*/, const void* /*in*/, size_t /*in_size*/,
           size_t /*out_size*/) {
  if (command != kStatsIoctl) {
    fuse_reply_err(request, ENOTTY);  // ENOSYS would break overlayfs's copy-up on Linux 5.15.
    return;
  }
  const MountStats stats = FilesystemOf(request).Stats();
  fuse_reply_ioctl(request, 0, &stats, sizeof stats);
}

}  // namespace

Filesystem::Filesystem(Tree& shown, Workspace& shared, std::string source_name)
    : tree(shown),
      workspace(shared),
      source(std::move(source_name)),
      traits(shown.traits()),
      extensions(!shown.immutable()),
      pusher([this](PushPlanner::File file) { return Push(*this, file.node, file.size); }) {}

const fuse_lowlevel_ops& Filesystem::Operations() {
  static const fuse_lowlevel_ops kOperations = {
      .init = Init,
      .lookup = Lookup,
      .forget = Forget,
      .getattr = GetAttributes,
      .readlink = ReadLink,
      .open = Open<false>,
      .read = Read,
      .release = Release,
      .opendir = Open<true>,
      .readdir = List<false>,
      .releasedir = Release,
      .statfs = StatFs,
      .getxattr = GetXattr,
      .listxattr = ListXattrs,
      .ioctl = Ioctl,
      .readdirplus = List<true>,
      .lseek = Seek,
  };
  return kOperations;
}

void Filesystem::Extend() {
  static constexpr fuse_custom_io kAmended = {
      .writev =
          [](int device, iovec* pieces, int count, void* fs) {
            return static_cast<Filesystem*>(fs)->extensions.Write(device, pieces, count);
          },
      .read =
          [](int device, void* buffer, size_t size, void* fs) {
            return static_cast<Filesystem*>(fs)->extensions.Read(device, buffer, size);
          }};
  if (fuse_session_custom_io(session, &kAmended, fuse_session_fd(session)) != 0)
    throw std::bad_alloc();
}

MountStats Filesystem::Stats() const {
  const auto uptime = std::chrono::steady_clock::now() - started;
  return {.pid = static_cast<uint64_t>(getpid()),
          .uptime_ms = static_cast<uint64_t>(uptime / std::chrono::milliseconds(1)),
          .reads = reads.value(),
          .read_bytes = read_bytes.value(),
          .pushed_files = pusher.pushed_files(),
          .errors = errors.value(),
          .decoded_bytes = counters.decoded_bytes.value(),
          .stored_bytes = counters.stored_bytes.value(),
          .scans = counters.scans.value(),
          .cache_hits = workspace.windows.hits(),
          .cache_misses = workspace.windows.misses(),
          .cache_bytes = workspace.windows.bytes(),
          .cache_size = workspace.windows.capacity(),
          .http_requests = counters.http_requests.value(),
          .fetched_bytes = counters.fetched_bytes.value()};
}

}  // namespace lz4sfs
