#pragma once

// libfuse's session, and what it leaves to us at the two ends of a mount.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fs/fuse/filesystem.h"

namespace lz4sfs {

using Session = std::unique_ptr<fuse_session, void (*)(fuse_session*)>;

// `options` are for libfuse and the kernel. It also sets `fs.session`.
Session NewSession(Filesystem& fs, const std::vector<std::string>& options);

// Leaves the mount point alone if another mount than `device` is there by now.
void UnmountOwn(fuse_session* session, const std::string& path,
                std::optional<dev_t> device) noexcept;

// Only root may, and only after the kernel's first request, which would lower it again.
void RaiseReadahead(dev_t device);

}  // namespace lz4sfs
