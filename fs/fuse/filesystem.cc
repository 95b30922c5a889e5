#include "fs/fuse/filesystem.h"

#include <fuse_lowlevel.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"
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

// The kernel reports any signal, and few programs expect EINTR from a file: a timer or a child's
// exit must not fail their read. Only signals that ask a program to end count.
bool AskedToEnd(pid_t thread) {
  constexpr uint64_t kEnding = 1 << (SIGHUP - 1) | 1 << (SIGINT - 1) | 1 << (SIGQUIT - 1) |
                               1 << (SIGKILL - 1) | 1 << (SIGTERM - 1);
  try {
    const ByteVector status = ReadSmallFile(fmt::format("/proc/{}/status", thread), kMiB);
    return std::ranges::any_of(Split(AsText(status), '\n'), [](std::string_view line) {
      return (line.starts_with("SigPnd:") || line.starts_with("ShdPnd:")) &&
             (std::strtoull(std::string(line.substr(7)).c_str(), nullptr, 16) & kEnding) != 0;
    });
  } catch (const Error&) {
    return true;
  }
}

int Report(Filesystem& fs, NodeId node, const Error& error) {
  if (error.kind() == ErrorKind::kCancelled) return EINTR;
  // In a mounted folder, a file that is gone or closed to us is no fault.
  if (!fs.tree.immutable() &&
      (error.kind() == ErrorKind::kStale || error.system_error() == EACCES)) {
    Log(Severity::kDebug, error.what());
    return error.kind() == ErrorKind::kStale ? ESTALE : EACCES;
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
  return error.kind() == ErrorKind::kStale ? ESTALE : EIO;
}

// The one place where exceptions become errno. `work` replies as the last thing it does.
template <typename Work>
void Answer(fuse_req_t request, NodeId node, Work work) {
  Filesystem& fs = FilesystemOf(request);
  int code = 0;
  try {
    const CancelScope scope([request] {
      return fuse_req_interrupted(request) != 0 && AskedToEnd(fuse_req_ctx(request)->pid);
    });
    work(fs);
    return;
  } catch (const Error& error) {
    code = Report(fs, node, error);
  } catch (const std::exception& error) {
    code = Report(fs, node, Error(ErrorKind::kIo, error.what()));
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
  return {found.node, 0, Shown(fs, found.attributes.status), found.attributes.lifetime,
          found.lifetime};
}

void Init(void* data, fuse_conn_info* connection) {
  Filesystem& fs = *static_cast<Filesystem*>(data);
  // A node's bytes never change, so nothing needs checking before a read. Forced readdirplus saves
  // a lookup for each file. Without splice, a request is one read call.
  connection->want &=
      ~(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_SPLICE_READ);
  // A reader with O_DIRECT could not be interrupted while its requests are asynchronous.
  connection->want &= ~FUSE_CAP_ASYNC_DIO;
  connection->want |=
      connection->capable & (FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_EXPLICIT_INVAL_DATA);
  // It costs a request for each file that is not the caller's own.
  if (fs.traits.has_acls) connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
  connection->max_background = 64;
  connection->congestion_threshold = 48;
  fs.kernel_skips_open =
      fs.tree.immutable() && (connection->capable & FUSE_CAP_NO_OPEN_SUPPORT) != 0;
  fs.kernel_skips_opendir =
      fs.tree.immutable() && (connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT) != 0;
}

void Lookup(fuse_req_t request, fuse_ino_t folder, const char* name) {
  Answer(request, folder, [&](Filesystem& fs) {
    const fuse_entry_param entry = EntryOf(fs, fs.tree.Lookup(folder, name));
    if (fuse_reply_entry(request, &entry) != 0 && entry.ino != 0) fs.tree.Forget(entry.ino, 1);
  });
}

void Forget(fuse_req_t request, fuse_ino_t node, uint64_t count) {
  FilesystemOf(request).tree.Forget(node, count);
  fuse_reply_none(request);
}

void GetAttributes(fuse_req_t request, fuse_ino_t node, fuse_file_info* /*info*/) {
  Answer(request, node, [&](Filesystem& fs) {
    const Attributes attributes = fs.tree.GetAttributes(node);
    const struct stat status = Shown(fs, attributes.status);
    fuse_reply_attr(request, &status, attributes.lifetime);
  });
}

void ReadLink(fuse_req_t request, fuse_ino_t link) {
  Answer(request, link,
         [&](Filesystem& fs) { fuse_reply_readlink(request, fs.tree.ReadLink(link).c_str()); });
}

template <bool kFolder>
void Open(fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
  Answer(request, node, [&](Filesystem& fs) {
    // After one ENOSYS the kernel opens by itself, and caches everything.
    if (kFolder ? fs.kernel_skips_opendir : fs.kernel_skips_open) {
      fuse_reply_err(request, ENOSYS);
      return;
    }
    Tree::Handle* handle = fs.tree.Open(node).release();
    info->fh = reinterpret_cast<uint64_t>(handle);
    info->keep_cache = handle->cacheable ? 1 : 0;
    info->cache_readdir = kFolder && handle->cacheable ? 1 : 0;
    if (fuse_reply_open(request, info) != 0) delete handle;
  });
}

void Release(fuse_req_t request, fuse_ino_t /*node*/, fuse_file_info* info) {
  fuse_reply_err(request, 0);
  delete HandleOf(info);
}

void Read(fuse_req_t request, fuse_ino_t file, size_t size, off_t offset, fuse_file_info* info) {
  Answer(request, file, [&](Filesystem& fs) {
    if (offset == 0) fs.pusher.Tell([&](PushPlanner& planner) { planner.NoteRead(file); });
    thread_local Gathered bytes;
    thread_local std::vector<iovec> vector;
    bytes.Reset(size);
    const Defer unpin([] { bytes.Reset(0); });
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

bool Push(Filesystem& fs, NodeId file, uint64_t size) {
  thread_local Gathered bytes;
  bytes.Reset(size);
  const Defer unpin([] { bytes.Reset(0); });
  try {
    fs.tree.Read(file, nullptr, {0, size}, bytes);
  } catch (const std::exception&) {
    return false;  // If somebody does read the file, the error is reported then.
  }
  // The kernel counts a page as filled only if one store covers it.
  thread_local ByteVector joined;
  joined.clear();
  if (bytes.pieces().size() != 1) {
    for (const Bytes piece : bytes.pieces()) AppendBytes(joined, piece);
  }
  const Bytes whole = bytes.pieces().size() == 1 ? bytes.pieces()[0] : joined;
  fuse_bufvec vector{.count = 1};
  vector.buf[0] = {.size = whole.size(), .mem = const_cast<uint8_t*>(whole.data())};
  if (fuse_lowlevel_notify_store(fs.session, file, 0, &vector, FUSE_BUF_NO_SPLICE) != 0)
    return false;
  fs.read_bytes.Add(size);
  return true;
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
                   [&](const std::string& name, const Found& found, uint64_t next) {
                     if (!add(name, EntryOf(fs, found), next + kDots)) return false;
                     const struct stat& status = found.attributes.status;
                     if (found.node == 0) return true;
                     if (!kPlus) {
                       fs.tree.Forget(found.node, 1);
                     } else if (S_ISREG(status.st_mode) && status.st_size != 0) {
                       files.push_back({found.node, static_cast<uint64_t>(status.st_size)});
                     }
                     return true;
                   });
    } catch (const Error&) {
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
  status.f_blocks = std::max<uint64_t>(DivideUp(traits.bytes, status.f_frsize), 1);
  status.f_files = traits.files;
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
