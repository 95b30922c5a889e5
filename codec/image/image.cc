#include "codec/image/image.h"

#include <sys/stat.h>

#include <cerrno>

#include "codec/base/cancel.h"
#include "codec/base/limits.h"
#include "codec/base/search.h"
#include "codec/base/text.h"

namespace lz4sfs::image {
namespace {

using lz4s::v2::ReadRecord;

constexpr int kMostLinksFollowed = 40;

[[noreturn]] void FailInvalid(std::string_view what, uint64_t number) {
  FailDamaged("damaged: {} {} of the tree is invalid", what, number);
}

}  // namespace

Image::Image(const lz4s::v2::Container& container)
    : Image(static_cast<const lz4s::v2::SectionReader&>(container)) {
  if (container.Has(kPrefetchSection)) {
    prefetch_ = ReadRecord<Range>(*container.Section(kPrefetchSection), 0)
                    .Below(container.trailer().content_size);
  }
}

Image::Image(const lz4s::v2::SectionReader& sections)
    : header_(ReadRecord<TreeHeader>(*sections.Section(kTreeSection), 0)),
      inodes_(sections.Section(kInodesSection)),
      entries_(sections.Section(kEntriesSection)),
      names_(sections.Section(kNamesSection)),
      extents_(sections.Section(kExtentsSection)),
      values_(sections.Section(kValuesSection)) {
  if (inode_count() == 0) FailDamaged("damaged: its tree has no root");
  if (std::max(inode_count() - 1, entries_->size() / sizeof(StoredEntry)) > limits::kTreeEntries) {
    Fail(ErrorKind::kLimit, "its tree is over the limit of {} entries", limits::kTreeEntries);
  }
  if (!S_ISDIR(GetInode(kRoot).mode)) FailInvalid("inode", kRoot);
}

Inode Image::GetInode(uint64_t number) const {
  const auto inode = ReadRecord<Inode>(*inodes_, number);
  const Range data{inode.data, inode.size};
  bool valid = false;
  switch (inode.mode & S_IFMT) {
    case S_IFREG:
      valid = (inode.flags & Inode::kSparse) == 0
                  ? data.Within(limits::kContentSize)
                  : inode.size <= limits::kContentSize &&
                        Range{inode.data, inode.extra}.Within(extents_->size() / sizeof(Extent));
      break;
    case S_IFDIR:
      valid = data.Within(entries_->size() / sizeof(StoredEntry)) &&
              (inode.extra < number || (number == kRoot && inode.extra == kRoot));
      break;
    case S_IFLNK:
      valid = data.Within(values_->size());
      break;
    case S_IFCHR:
    case S_IFBLK:
    case S_IFIFO:
    case S_IFSOCK:
      valid = inode.size == 0;
      break;
    default:
      break;
  }
  if (!valid || inode.mode > UINT16_MAX || inode.link_count == 0 ||
      inode.mtime_nanoseconds >= 1'000'000'000 ||
      !Range{inode.xattrs_offset, inode.xattrs_size}.Within(values_->size())) {
    FailInvalid("inode", number);
  }
  if (S_ISLNK(inode.mode) && inode.size > limits::kLinkSize) {
    Fail(ErrorKind::kLimit, "a link's target is longer than the limit of {} bytes",
         limits::kLinkSize);
  }
  return inode;
}

Entry Image::ReadEntry(uint64_t number) const {
  const auto stored = ReadRecord<StoredEntry>(*entries_, number);
  if (!Range{stored.name_offset, stored.name_size}.Within(names_->size())) {
    FailInvalid("entry", number);
  }
  Entry entry{std::string(stored.name_size, '\0'), stored.inode, stored.type};
  names_->ReadAt(stored.name_offset,
                 {reinterpret_cast<uint8_t*>(entry.name.data()), entry.name.size()});
  if (!IsValidName(entry.name)) FailInvalid("the name of entry", number);
  return entry;
}

std::vector<Entry> Image::List(const Inode& folder, uint64_t first, uint64_t count) const {
  std::vector<Entry> entries;
  for (uint64_t i = first; i < folder.size && entries.size() < count; ++i) {
    entries.push_back(ReadEntry(folder.data + i));
  }
  return entries;
}

Inode Image::GetChild(InodeNumber parent, const Entry& entry) const {
  const Inode inode = GetInode(entry.inode);
  // A folder names its one parent, which has a lower number: so there are no cycles.
  if ((inode.mode & S_IFMT) != entry.type ||
      (S_ISDIR(inode.mode) && (inode.extra != parent || entry.inode == kRoot))) {
    FailDamaged("damaged: the entry '{}' does not fit its inode, or forms a cycle", entry.name);
  }
  return inode;
}

std::optional<Entry> Image::Find(const Inode& folder, std::string_view name) const {
  if (!S_ISDIR(folder.mode)) return std::nullopt;
  const uint64_t index = PartitionPoint(
      folder.size, [&](uint64_t i) { return ReadEntry(folder.data + i).name < name; });
  if (index == folder.size) return std::nullopt;
  Entry entry = ReadEntry(folder.data + index);
  if (entry.name != name) return std::nullopt;
  return entry;
}

lz4s::v2::ExtentList Image::ExtentsOf(const Inode& sparse) const {
  return {*extents_, {sparse.data, sparse.extra}, sparse.size};
}

std::vector<Extent> Image::ExtentsIn(const Inode& file, Range range, size_t most) const {
  if ((file.flags & Inode::kSparse) != 0) return ExtentsOf(file).In(range, most);
  range = range.Below(file.size);
  if (range.size == 0) return {};
  return {{range.offset, file.data + range.offset, range.size}};
}

uint64_t Image::DataSize(const Inode& file) const {
  const bool whole =
      (file.flags & Inode::kSparse) == 0 || (header_.flags & TreeHeader::kNoHoles) != 0;
  return whole ? file.size : ExtentsOf(file).DataSize();
}

std::string Image::LinkTarget(const Inode& link) const {
  std::string target(AsText(values_->Read({link.data, link.size})));
  if (target.find('\0') != std::string::npos) FailDamaged("damaged: a link's target is invalid");
  return target;
}

Xattrs Image::GetXattrs(const Inode& inode, OverlayNamespace overlay) const {
  if (inode.xattrs_size > limits::kXattrsSize) {
    Fail(ErrorKind::kLimit, "its extended attributes are over the limit of 1 MiB");
  }
  Xattrs xattrs = DecodeXattrs(values_->Read({inode.xattrs_offset, inode.xattrs_size}));
  if (S_ISDIR(inode.mode) && (inode.flags & Inode::kOpaque) != 0) {
    xattrs[overlay == OverlayNamespace::kUser ? "user.overlay.opaque" : "trusted.overlay.opaque"] =
        "y";
  }
  return xattrs;
}

InodeNumber Image::Resolve(std::string_view path, bool follow, InodeNumber start) const {
  std::vector<std::string> steps;  // The next one is last.
  const auto push = [&](std::string_view more) {
    const std::vector<std::string_view> pieces = Split(more, '/');
    steps.insert(steps.end(), pieces.rbegin(), pieces.rend());
  };
  push(path);
  InodeNumber at = start;
  for (int links = 0; !steps.empty();) {
    const std::string step = std::move(steps.back());
    steps.pop_back();
    if (step.empty() || step == ".") continue;
    const Inode folder = GetInode(at);
    if (step == ".." && S_ISDIR(folder.mode)) {
      at = folder.extra;
      continue;
    }
    const std::optional<Entry> entry = Find(folder, step);
    if (!entry) {
      throw Error(ErrorKind::kIo,
                  fmt::format("there is no '{}' in it: '{}' is missing", path, step), ENOENT);
    }
    const Inode inode = GetChild(at, *entry);
    if (!S_ISLNK(inode.mode) || (steps.empty() && !follow)) {
      at = entry->inode;
      continue;
    }
    if (++links > kMostLinksFollowed)
      throw Error(ErrorKind::kIo, fmt::format("'{}' is a loop of links", path), ELOOP);
    const std::string target = LinkTarget(inode);
    if (target.starts_with('/')) at = kRoot;
    push(target);
  }
  return at;
}

Inode Image::ResolveFile(std::string_view path) const {
  const Inode inode = GetInode(Resolve(path, true));
  if (!S_ISREG(inode.mode)) {
    const bool folder = S_ISDIR(inode.mode);
    throw Error(ErrorKind::kIo,
                fmt::format("'{}' is {}", path, folder ? "a folder" : "not a regular file"),
                folder ? EISDIR : EINVAL);
  }
  return inode;
}

std::string Image::PathOf(uint64_t number) const {
  std::string path;
  // Inodes are numbered breadth first, so each step leads to a lower number.
  for (uint64_t folder = 0; number != kRoot && folder < number;) {
    const Inode inode = GetInode(folder);
    uint64_t index = 0;
    const uint64_t count = S_ISDIR(inode.mode) ? inode.size : 0;
    while (index < count && ReadRecord<StoredEntry>(*entries_, inode.data + index).inode != number)
      ++index;
    if (index == count) {
      ++folder;
      continue;
    }
    path = ReadEntry(inode.data + index).name + (path.empty() ? "" : "/") + path;
    number = folder;
    folder = inode.extra;
  }
  return path;
}

void Image::Walk(InodeNumber top, const Visitor& visit) const {
  struct Level {
    InodeNumber number;
    Inode folder;
    size_t path_size;
    uint64_t next = 0;
    Entry last{};
    InodeNumber last_folder = 0;
  };
  std::vector<Level> levels = {{top, GetInode(top), 0}};
  std::string path;
  uint64_t entries_left = entries_->size() / sizeof(StoredEntry);
  while (!levels.empty()) {
    Level& level = levels.back();
    if (level.next == level.folder.size) {
      levels.pop_back();
      continue;
    }
    ThrowIfCancelled();
    if (levels.size() > limits::kTreeDepth) {
      Fail(ErrorKind::kLimit, "its folders nest deeper than the limit of {}", limits::kTreeDepth);
    }
    const uint64_t number = level.folder.data + level.next++;
    Entry entry = ReadEntry(number);
    const Inode inode = GetChild(level.number, entry);
    if (entries_left-- == 0 || entry.name <= level.last.name ||
        (S_ISDIR(inode.mode) && std::exchange(level.last_folder, entry.inode) >= entry.inode)) {
      FailInvalid("the order of entry", number);
    }
    path.resize(level.path_size);
    (path += path.empty() ? "" : "/") += entry.name;
    level.last = std::move(entry);
    const InodeNumber child = level.last.inode;
    visit(path, child, inode);
    if (S_ISDIR(inode.mode)) levels.push_back({child, inode, path.size()});
  }
}

Member MemberOf(const Image& image, const Inode& inode, std::string path) {
  Member member{.path = std::move(path),
                .mode = inode.mode,
                .uid = inode.uid,
                .gid = inode.gid,
                .mtime = {inode.mtime_seconds, inode.mtime_nanoseconds},
                .xattrs = image.GetXattrs(inode, OverlayNamespace::kTrusted)};
  if (S_ISLNK(inode.mode)) {
    member.link_target = image.LinkTarget(inode);
  } else if (S_ISCHR(inode.mode) || S_ISBLK(inode.mode)) {
    member.device = DeviceOf(inode);
  } else if (S_ISREG(inode.mode)) {
    member.size = inode.size;
    for (const Extent& extent : image.ExtentsIn(inode, {0, inode.size}))
      member.data.push_back({extent.file_offset, extent.size});
  }
  return member;
}

void WriteFile(const Image& image, const Inode& file, Range range, Sink& out,
               const std::function<void(Range)>& copy) {
  uint64_t at = range.offset;
  for (const Extent& extent : image.ExtentsIn(file, range)) {
    if (extent.file_offset != at) out.WriteZeros(extent.file_offset - at);
    copy({extent.content_offset, extent.size});
    at = extent.file_end();
  }
  if (at != range.end()) out.WriteZeros(range.end() - at);
}

}  // namespace lz4sfs::image
