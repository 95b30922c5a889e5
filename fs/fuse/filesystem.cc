#include "fs/fuse/filesystem.h"

#include <fuse_lowlevel.h>
#include <unistd.h>

#include <cerrno>

#include "codec/base/limits.h"
#include "fs/fuse/answer.h"

namespace lz4sfs {
namespace {

uint64_t FreeMemory() {
  return static_cast<uint64_t>(sysconf(_SC_AVPHYS_PAGES) * sysconf(_SC_PAGESIZE));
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
  // The kernel would empty its own copy of a file that is opened with O_TRUNC, without asking.
  connection->want &= ~FUSE_CAP_ATOMIC_O_TRUNC;
  // A reader with O_DIRECT could not be interrupted while its requests are asynchronous.
  connection->want &= ~FUSE_CAP_ASYNC_DIO;

  // It costs a request for each file that is not the caller's own.
  if (fs.traits.has_acls) connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
  // Past this many reads ahead, the kernel would hold those of all other files back.
  connection->max_background = 4096;
  connection->congestion_threshold = 3072;
  fs.kernel_skips_open =
      fs.tree.immutable() && (connection->capable & FUSE_CAP_NO_OPEN_SUPPORT) != 0;
  fs.kernel_skips_opendir = fs.tree.immutable() && !fs.traits.has_changing_listings &&
                            (connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT) != 0;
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
      pusher([this](PushPlanner::File file) { return Push(*this, file); },
             ScatterPlanner(FreeMemory() / 4)) {}

const fuse_lowlevel_ops& Filesystem::Operations() {
  static const fuse_lowlevel_ops kOperations = [] {
    fuse_lowlevel_ops operations{.init = Init, .statfs = StatFs, .ioctl = Ioctl};
    AddNameHandlers(operations);
    AddFileHandlers(operations);
    AddChangeHandlers(operations);
    return operations;
  }();
  return kOperations;
}

void Filesystem::Extend(int device) {
  static constexpr fuse_custom_io kAmended = {
      .writev =
          [](int fd, iovec* pieces, int count, void* fs) {
            return static_cast<Filesystem*>(fs)->extensions.Write(fd, pieces, count);
          },
      .read =
          [](int fd, void* buffer, size_t size, void* data) {
            Filesystem& fs = *static_cast<Filesystem*>(data);
            const ssize_t count = fs.kept_requests != nullptr
                                      ? fs.kept_requests->Read(fd, buffer, size)
                                      : read(fd, buffer, size);
            if (count > 0)
              fs.extensions.NoteRequest(
                  {static_cast<uint8_t*>(buffer), static_cast<size_t>(count)});
            return count;
          }};
  if (fuse_session_custom_io(session, &kAmended, device) != 0) throw std::bad_alloc();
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
          .fetched_bytes = counters.fetched_bytes.value(),
          .supervisor_pid = static_cast<uint64_t>(getppid() == supervisor ? supervisor : 0),
          .takeovers = takeovers};
}

}  // namespace lz4sfs
