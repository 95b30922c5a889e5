#include "fs/tree/inner_files.h"

#include "codec/base/limits.h"
#include "fs/log/log.h"
#include "fs/tree/image_tree.h"
#include "fs/tree/json_tree.h"

namespace lz4sfs {
namespace {

// Opening an archive takes about as long as listing so many entries.
constexpr uint64_t kEntriesForOpening = 16;
// Up to this size a file is tried before it is first listed, so that its name stays.
constexpr uint64_t kLargestTriedEarly = 256 * kKiB;
// About the memory that open files may take. One that may hold descriptors counts as 1 MiB or more.
constexpr uint64_t kMostOpenWeight = 64 * kMiB;
constexpr uint64_t kLeastWeight = 16 * kKiB;
constexpr uint64_t kWeightOfEntry = 150;

uint64_t Saturated(double value) {
  return static_cast<uint64_t>(std::min(value, double{limits::kContentSize}));
}

[[noreturn]] void FailBomb() {
  Fail(ErrorKind::kLimit,
       "it expands to more than the limit for what is nested in an archive of this size");
}

}  // namespace

Allowance Allowance::ForOutermost(const StoredFile& file, const TreeOptions& options) {
  const auto size = static_cast<double>(std::max(file.source().size(), limits::kNestingBase));
  return {limits::kNestingDepth, options.node_bits, Saturated(size * limits::kNestedBytesEach),
          Saturated(size * limits::kNestedEntriesEach)};
}

InnerFiles::InnerFiles(MemberTreePtr members, TreeOptions options, const Allowance& allowance,
                       MakeTree make_tree)
    : members_(std::move(members)),
      tables_(members_->tables()),
      options_(std::move(options)),
      allowance_(allowance),
      make_tree_(make_tree),
      opened_(kMostOpenWeight) {
  constexpr uint64_t kBatch = 256;
  options_.whiteouts = image::Whiteouts::kKeep;
  // Folders are numbered breadth first, and their entries are sorted: so the files are too.
  for (image::InodeNumber number = 0; allowance.depth != 0 && number < tables_.inode_count();
       ++number) {
    const image::Inode folder = tables_.GetInode(number);
    for (uint64_t first = 0; S_ISDIR(folder.mode) && first < folder.size; first += kBatch) {
      ThrowIfCancelled();
      for (image::Entry& entry : tables_.List(folder, first, kBatch)) {
        if (entry.type == S_IFLNK) link_folders_.emplace(entry.inode, number);
        const std::optional<DecodedName> name =
            entry.type == S_IFREG ? NameToOpen(entry.name, options_) : std::nullopt;
        if (!name || (!options_.nested && !name->is_document)) continue;
        const auto index = static_cast<uint32_t>(files_.size());
        File& file = files_.emplace_back();
        file.folder = number;
        file.inode = entry.inode;
        file.stored_size = tables_.GetChild(number, entry).size;
        file.name = std::move(entry.name);
        file.number = index;
        stored_sizes_ += static_cast<double>(file.stored_size);
        claims_.push_back({number, name->file, name->rank, index});
        if (name->says_archive()) claims_.push_back({number, name->folder, name->rank, index});
      }
    }
  }
  std::ranges::sort(claims_);
}

bool InnerFiles::AnyIn(image::InodeNumber folder) const {
  return std::ranges::binary_search(files_, folder, {}, &File::folder);
}

const InnerFiles::File* InnerFiles::Find(image::InodeNumber folder, std::string_view name) const {
  const auto found = std::ranges::equal_range(
      files_, std::pair(folder, name), {},
      [](const File& file) { return std::pair(file.folder, std::string_view(file.name)); });
  return found.empty() ? nullptr : &found.front();
}

Siblings InnerFiles::SiblingsOf(const File& file) const {
  return [this, folder = file.folder](const std::string& name) -> SourcePtr {
    const std::optional<image::Entry> entry = tables_.Find(tables_.GetInode(folder), name);
    return entry && entry->type == S_IFREG ? members_->OpenMember(tables_.GetChild(folder, *entry))
                                           : nullptr;
  };
}

void InnerFiles::Refuse(const File& file, const Error& fault) const {
  // A bomb has one cause for thousands of files.
  if (!file.refused.exchange(true) && IsNews(fault.what()))
    Log(Severity::kWarning, fmt::format("'{}' in '{}' is shown as it is: {}", file.name,
                                        members_->file().name(), fault.what()));
}

Verdict InnerFiles::VerdictOf(const File& file) {
  return file.verdict.Get([&] {
    try {
      const Verdict verdict = FindShape({members_->OpenMember(tables_.GetInode(file.inode)),
                                         file.name, ShapeQuestion::Need::kShape, SiblingsOf(file)},
                                        members_->file().workspace(), options_);
      return options_.nested || verdict.folder_name ? verdict : Verdict();
    } catch (const Error& error) {
      if (!error.is_fault()) throw;
      Refuse(file, error);
      return Verdict();
    }
  });
}

std::optional<std::string> InnerFiles::WishOf(const File& file) {
  const Verdict verdict = VerdictOf(file);
  if (verdict.shape == Shape::kAsItIs || file.refused ||
      (file.stored_size <= kLargestTriedEarly && !Try(file)))
    return std::nullopt;
  DecodedName name = NameToOpen(file.name, options_).value_or(DecodedName());
  return std::move(verdict.folder_name ? name.folder : name.file);
}

const InnerFiles::File* InnerFiles::Winner(image::InodeNumber folder, std::string_view name) {
  const auto claims = std::ranges::equal_range(
      claims_, std::pair(folder, name), {},
      [](const Claim& claim) { return std::pair(claim.folder, std::string_view(claim.wanted)); });
  if (claims.empty()) return nullptr;
  if (tables_.Find(tables_.GetInode(folder), name)) return nullptr;
  for (const Claim& claim : claims) {
    if (WishOf(files_[claim.file]) == name) return &files_[claim.file];
  }
  return nullptr;
}

std::optional<std::string> InnerFiles::ShownName(const File& file) {
  std::optional<std::string> wish = WishOf(file);
  return wish && Winner(file.folder, *wish) == &file ? wish : std::nullopt;
}

std::string InnerFiles::ShownTarget(image::InodeNumber link) {
  std::string target = tables_.LinkTarget(tables_.GetInode(link));
  const size_t name_start = target.rfind('/') + 1;
  const auto folder = link_folders_.find(link);
  if (folder == link_folders_.end() || target.starts_with('/') ||
      !NameToOpen(target.substr(name_start), options_))
    return target;
  const File* file = nullptr;
  try {
    file = Find(tables_.Resolve(target.substr(0, name_start), true, folder->second),
                target.substr(name_start));
  } catch (const Error& error) {
    if (error.system_error() != ENOENT && error.system_error() != ELOOP) throw;
  }
  const std::optional<std::string> shown = file != nullptr ? ShownName(*file) : std::nullopt;
  return shown ? target.substr(0, name_start) + *shown : target;
}

Allowance InnerFiles::ShareOf(const File& file) const {
  // One half is shared equally, and the other by size.
  const double share = (0.5 / static_cast<double>(size())) +
                       (0.5 * static_cast<double>(file.stored_size) / std::max(stored_sizes_, 1.0));
  return {allowance_.depth - 1, allowance_.node_bits - node_bits(),
          Saturated(share * static_cast<double>(allowance_.bytes)),
          Saturated(share * static_cast<double>(allowance_.entries))};
}

std::shared_ptr<Tree> InnerFiles::OpenDocument(const File& file, const StoredFile& stored,
                                               int node_bits) const {
  if (std::cmp_greater(std::bit_width(stored.decoded()->Reader()->size()), node_bits))
    Fail(ErrorKind::kLimit, "it is too large to show inside these archives: mount it by itself");
  const struct stat status =
      ImageTree(members_, options_.overlay).GetAttributes(file.inode + kRootNode).status;
  std::shared_ptr<Tree> tree = ShowDocument(stored, status);
  if (tree == nullptr) Fail(ErrorKind::kUnsupported, "it is neither an object nor an array");
  return tree;
}

std::pair<std::shared_ptr<const InnerFiles::Opened>, uint64_t> InnerFiles::OpenAnew(
    const File& file) {
  Allowance share = ShareOf(file);
  const StoredFile stored(members_->file().workspace(),
                          members_->OpenMember(tables_.GetInode(file.inode)), file.name,
                          {.siblings = SiblingsOf(file),
                           .may_be_hidden = true,
                           .is_member = true,
                           .most_size = share.bytes});
  const bool unpacked = ShapeOf(file) == Shape::kUnpacked;
  const bool document = unpacked && options_.json_tree && FindMembers(stored) == nullptr;
  if (unpacked && !document && share.entries <= kEntriesForOpening) FailBomb();
  const ReaderPtr reader = stored.decoded()->Reader();
  if (reader->size() > share.bytes) FailBomb();
  uint64_t weight =
      kLeastWeight +
      (stored.decoded()->fine_grained() ? 0 : std::min(reader->size(), kSmallStreamSize));
  Opened opened{.reader = reader};
  if (document) {
    opened = {.tree = OpenDocument(file, stored, share.node_bits)};
  } else if (unpacked) {
    MemberTreePtr inner = OpenMembers(stored, {"it is not an archive", ErrorKind::kDamaged});
    const uint64_t entries = inner->tables().inode_count();
    const uint64_t bytes = inner->tables().header().file_bytes;
    if (entries + kEntriesForOpening > share.entries || bytes > share.bytes) FailBomb();
    // Its own files may take as many nodes again.
    if (std::cmp_greater(std::bit_width(2 * entries), share.node_bits))
      Fail(ErrorKind::kLimit,
           "it and the archives around it have too many members: mount one of them by itself");
    share.entries -= entries + kEntriesForOpening;
    share.bytes -= bytes;
    weight += entries * kWeightOfEntry;
    opened = {.tree = make_tree_(std::move(inner), options_, share)};
  }
  return {opened_.Keep(file.number, std::make_shared<Opened>(std::move(opened)), weight),
          reader->size()};
}

std::shared_ptr<const InnerFiles::Opened> InnerFiles::Open(const File& file) try {
  std::shared_ptr<const Opened> opened;
  file.size.Get([&] {
    uint64_t size = 0;
    std::tie(opened, size) = OpenAnew(file);
    return size;
  });
  if (opened == nullptr) opened = opened_.Find(file.number);
  return opened != nullptr ? opened : OpenAnew(file).first;
} catch (const Error& error) {
  if (error.is_fault() && !file.size.ready()) Refuse(file, error);
  throw;
}

bool InnerFiles::Try(const File& file) {
  try {
    if (!file.size.ready()) Open(file);
    return true;
  } catch (const Error& error) {
    if (!error.is_fault()) throw;
    return false;
  }
}

}  // namespace lz4sfs
