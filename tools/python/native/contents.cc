#include "tools/python/native/contents.h"

#include "codec/base/text.h"
#include "codec/image/member_source.h"
#include "codec/image/tree_builder.h"
#include "codec/json/query.h"
#include "codec/net/url.h"

namespace lz4sfs::python {
namespace {

using Entry = Contents::Entry;

constexpr uint64_t kLargestStraightMember = kMiB;
constexpr size_t kMostFolders = 64 * kKiB;

Entry EntryOf(std::string name, const image::Inode& inode) {
  return {std::move(name),
          inode.mode,
          S_ISDIR(inode.mode) ? 0 : inode.size,
          {inode.mtime_seconds, inode.mtime_nanoseconds}};
}

// It describes what the link leads to, or the link if that is nothing.
Entry LinkEntry(const image::Image& tables, const std::string& path, const image::Inode& link) {
  Entry entry = EntryOf(path, link);
  try {
    entry = EntryOf(path, tables.GetInode(tables.Resolve(path, true)));
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kIo || error.system_error() == 0) throw;
  }
  entry.target = tables.LinkTarget(link);
  return entry;
}

// A small member is decoded straight into the caller's buffer. The reader would take the reads of
// its neighbours for returns to one place, and decode whole windows.
SourcePtr OpenMember(const MemberTree& tree, const image::Inode& file) {
  if (file.size > kLargestStraightMember || !tree.file().is_image()) return tree.OpenMember(file);
  const MemberTreePtr held = tree.shared_from_this();
  return std::make_shared<image::MemberSource>(image::ImagePtr(held, &tree.tables()),
                                               SourcePtr(held, &tree.data().Reader()->ForOnePass()),
                                               file, image::MemberSource::Origin());
}

std::string VersionOf(const StoredFile& file) {
  if (file.container() != nullptr) return Hex(file.container()->digest());
  // Other formats end with a checksum or an index, which the fingerprint covers.
  const ArchiveFormat* archive = file.format().archive;
  const bool unchecked = !file.format().known() || (archive != nullptr && archive->bare);
  const timespec time =
      unchecked && file.local_file() != nullptr ? file.Status().st_mtim : timespec{};
  return fmt::format("{} {} {} {} {}", file.source().size(), file.Fingerprint(), time.tv_sec,
                     time.tv_nsec,
                     file.source().remote() ? Checksum(AsBytes(file.source().identity())) : 0);
}

}  // namespace

Contents::Contents(StoredFile file) : file_(std::move(file)), version_(VersionOf(file_)) {}

const MemberTree* Contents::Tree() {
  return tree_.Get([this] { return FindMembers(file_); }).get();
}

bool Contents::NamesTheFile(const std::string& path) const {
  const std::string name = image::NormalPath(path);
  if (name.empty() || name == ShownFileName(file_)) return !name.empty();
  throw Error(ErrorKind::kIo,
              fmt::format("there is no '{}' in it, only '{}'", path, ShownFileName(file_)), ENOENT);
}

image::Inode Contents::FindFile(const image::Image& tables, const std::string& path) {
  const size_t name_start = path.rfind('/') + 1;
  const std::string above = path.substr(0, name_start);
  std::unique_lock lock(mutex_);
  const auto known = folders_.find(above);
  std::optional<Folder> folder =
      known != folders_.end() ? std::optional(known->second) : std::nullopt;
  lock.unlock();
  if (!folder) {
    const image::Inode file = tables.ResolveFile(path);
    const image::InodeNumber number = tables.Resolve(above, true);
    folder = {number, tables.GetInode(number)};
    lock.lock();
    if (folders_.size() == kMostFolders) folders_.clear();
    folders_.emplace(above, *folder);
    return file;
  }
  const auto entry = tables.Find(folder->inode, std::string_view(path).substr(name_start));
  return entry && entry->type == S_IFREG ? tables.GetChild(folder->number, *entry)
                                         : tables.ResolveFile(path);
}

SourcePtr Contents::Open(const Member& member) {
  if (const MemberTree* tree = member ? Tree() : nullptr)
    return OpenMember(*tree, FindFile(tree->tables(), *member));
  const ContentPtr content = member && !NamesTheFile(*member) ? nullptr : FindContent(file_);
  if (content == nullptr)
    throw Error(ErrorKind::kIo, "it holds files: name one as the member", EISDIR);
  return content->Reader();
}

Entry Contents::Describe(const std::string& path) {
  if (const MemberTree* tree = Tree()) {
    const image::Image& tables = tree->tables();
    const image::Inode inode = tables.GetInode(tables.Resolve(path, false));
    return S_ISLNK(inode.mode) ? LinkEntry(tables, path, inode) : EntryOf(path, inode);
  }
  const struct stat status = file_.Status();
  const timespec time = file_.local_file() != nullptr ? status.st_mtim : timespec{};
  if (!NamesTheFile(path)) return {path, S_IFDIR | 0555, 0, time};
  return {path, status.st_mode, Open(path)->size(), time};
}

std::vector<Entry> Contents::List(const std::string& path) {
  if (!S_ISDIR(Describe(path).mode))
    throw Error(ErrorKind::kIo, fmt::format("'{}' is not a folder", path), ENOTDIR);
  if (Tree() == nullptr) return {Describe(ShownFileName(file_))};
  const image::Image& tables = Tree()->tables();
  const image::InodeNumber number = tables.Resolve(path, true);
  const image::Inode folder = tables.GetInode(number);
  std::vector<Entry> entries;
  while (entries.size() < folder.size) {
    for (const image::Entry& entry : tables.List(folder, entries.size(), 256)) {
      const image::Inode inode = tables.GetChild(number, entry);
      Entry& shown = entries.emplace_back(EntryOf(entry.name, inode));
      if (!S_ISLNK(inode.mode)) continue;
      Entry target = LinkEntry(tables, path + "/" + entry.name, inode);
      shown.target = target.target;
      target.name = entry.name;
      if (S_ISREG(target.mode)) shown = std::move(target);
    }
  }
  return entries;
}

ByteVector Contents::Json(const Member& member, const std::string& pointer) {
  json::ParsePointer(pointer);
  const bool inside = member && Tree() != nullptr;
  if (member && !inside) Open(member);  // For its errors.
  const auto slot = documents_.Keep(inside ? 1 + Tree()->tables().Resolve(*member, true) : 0,
                                    std::make_shared<Once<std::unique_ptr<JsonFile>>>());
  const JsonFile& opened = *slot->Get([&] {
    return std::make_unique<JsonFile>(
        inside ? StoredFile(file_.workspace(), Tree()->OpenMember(*member), FileNameOf(*member),
                            {.is_member = true})
               : file_,
        json::MapOptions());
  });
  MemorySink text;
  json::WriteValue(opened.document(), {.pointer = pointer}, text);
  return std::move(text.bytes);
}

}  // namespace lz4sfs::python
