// The requests about names and attributes.

#include "fs/fuse/answer.h"

namespace lz4sfs {
namespace {

constexpr blksize_t kPreferredReadSize = 128 * kKiB;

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
  Filesystem& fs = FilesystemOf(request);
  fuse_entry_param entry{};
  Answer(request, folder, [&](Filesystem& /*fs*/) {
    entry = EntryOf(fs, Find(fs.tree, folder, name));
    if (fs.recorder) fs.recorder->NoteName(folder, name, entry.ino);
    if (fuse_reply_entry(request, &entry) != 0 && entry.ino != 0) fs.tree.Forget(entry.ino, 1);
  });
  if (!S_ISREG(entry.attr.st_mode)) return;
  if (fs.traits.has_marks)
    Plan(fs, [&](PushPlanner& planner) { planner.NoteMayBeMarked(entry.ino); });
  PrepareRead(fs, entry.ino, static_cast<uint64_t>(entry.attr.st_size));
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
      fs.tree.List(folder, HandleOf(fs, info), position - kDots,
                   kPlus ? Tree::Detail::kNodes : Tree::Detail::kNames,
                   [&](const std::string& name, const Found& found, uint64_t next) {
                     if (!add(name, EntryOf(fs, found), next + kDots)) return false;
                     const struct stat& status = found.attributes.status;
                     if (found.node == 0) return true;
                     if (kPlus && fs.recorder) fs.recorder->NoteName(folder, name, found.node);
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
    Plan(fs, [&](PushPlanner& planner) {
      for (const PushPlanner::File& file : files) planner.NoteListed(folder, file);
      if (filled == 0) planner.NoteListingEnded(folder);
    });
    fuse_reply_buf(request, AsText(buffer.span()).data(), filled);
    if (!fs.traits.has_marks) return;
    Plan(fs, [&](PushPlanner& planner) {
      for (const PushPlanner::File& file : files) planner.NoteMayBeMarked(file.node);
    });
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

}  // namespace

void AddNameHandlers(fuse_lowlevel_ops& operations) {
  operations.lookup = Lookup;
  operations.forget = Forget;
  operations.getattr = GetAttributes;
  operations.readlink = ReadLink;
  operations.readdir = List<false>;
  operations.readdirplus = List<true>;
  operations.getxattr = GetXattr;
  operations.listxattr = ListXattrs;
}

}  // namespace lz4sfs
