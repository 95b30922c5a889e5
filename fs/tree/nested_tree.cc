#include "fs/tree/nested_tree.h"

#include "fs/tree/graft.h"
#include "fs/tree/image_tree.h"
#include "fs/tree/inner_files.h"

namespace lz4sfs {
namespace {

// Of the name of an archive that has not been tried, and may yet be refused.
constexpr double kShortLifetime = 0.5;

std::unique_ptr<Tree> Nest(MemberTreePtr members, const TreeOptions& options,
                           const Allowance& allowance, uint32_t generation);

// The members keep their nodes. An inner file that is shown decoded or unpacked has one more.
class NestedTree final : public HostTree {
 public:
  using File = InnerFiles::File;

  NestedTree(const MemberTreePtr& members, const TreeOptions& options, const Allowance& allowance,
             uint32_t generation)
      : plain_(members, options.overlay, generation),
        first_inner_(members->tables().inode_count() + kRootNode),
        files_(members, options, allowance,
               [](MemberTreePtr inner, const TreeOptions& same, const Allowance& share)
                   -> std::shared_ptr<Tree> { return Nest(std::move(inner), same, share, 0); }) {}

  bool has_inner_files() const { return files_.size() != 0; }
  int node_bits() const override { return files_.node_bits(); }

  Traits traits() const override {
    const Traits own = plain_.traits();
    return {.has_marks = own.has_marks,
            .has_changing_listings = true,  // A name may give way to that of a raw file.

            .bytes = own.bytes,
            .files = own.files,
            .generation = own.generation};
  }

  Guest GuestAt(NodeId node) override {
    const File* file = FileAt(node);
    return file != nullptr && IsUnpacked(*file) ? Guest{files_.Open(*file)->tree, node} : Guest();
  }

  Found Lookup(NodeId folder, std::string_view name) override {
    if (FileAt(folder) != nullptr) return {};
    // Whether a raw name stays hidden is known only once the file has been tried.
    if (const File* raw = files_.Find(InodeOf(folder), name))
      return files_.ShownName(*raw) && files_.Try(*raw) ? Found()
                                                        : Plain(plain_.Lookup(folder, name));
    while (const File* file = files_.Winner(InodeOf(folder), name)) {
      if (!IsUnpacked(*file) && !files_.Try(*file)) continue;
      return {first_inner_ + file->number, AttributesOf(*file),
              file->size.ready() ? kForever : kShortLifetime};
    }
    return Plain(plain_.Lookup(folder, name));
  }

  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override {
    plain_.List(folder, handle, position, detail,
                [&](const std::string& name, const Found& found, uint64_t next) {
                  const File* file = files_.Find(InodeOf(folder), name);
                  const std::optional<std::string> shown =
                      file != nullptr ? files_.ShownName(*file) : std::nullopt;
                  if (!shown) return visit(name, Plain(found), next);
                  return visit(
                      *shown,
                      NameOnly(first_inner_ + file->number, IsUnpacked(*file) ? S_IFDIR : S_IFREG),
                      next);
                });
  }

  Attributes GetAttributes(NodeId node) override {
    const File* file = FileAt(node);
    return file != nullptr ? AttributesOf(*file)
                           : Plain({node, plain_.GetAttributes(node)}).attributes;
  }

  Attributes Measure(NodeId node) override {
    if (const File* file = FileAt(node))
      files_.Try(*file);  // The lookup that follows gives the error.
    return GetAttributes(node);
  }

  NodeId ParentOf(NodeId folder) override {
    const File* file = FileAt(folder);
    return file != nullptr ? file->folder + kRootNode : plain_.ParentOf(folder);
  }
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override { return {folder, ParentOf(folder)}; }
  std::string ReadLink(NodeId link) override { return files_.ShownTarget(InodeOf(link)); }

  Xattrs GetXattrs(NodeId node) override {
    const File* file = FileAt(node);
    if (file == nullptr) return plain_.GetXattrs(node);
    const Xattrs xattrs = plain_.GetXattrs(file->inode + kRootNode);
    return IsUnpacked(*file) ? EnterableAcl(xattrs) : xattrs;
  }

  std::unique_ptr<Handle> Open(NodeId node) override {
    auto handle = std::make_unique<Handle>();
    handle->cacheable = FileAt(node) != nullptr || !files_.AnyIn(InodeOf(node));
    return handle;
  }

  void Read(NodeId node, Handle* handle, Range range, Gathered& out) override {
    const File* file = FileAt(node);
    if (file == nullptr) {
      plain_.Read(node, handle, range, out);
    } else if (const ReaderPtr reader = files_.Open(*file)->reader) {
      reader->Gather(range.Below(reader->size()), out);
    }
  }

  std::optional<uint64_t> Seek(NodeId node, Handle* handle, uint64_t offset, bool hole) override {
    const File* file = FileAt(node);
    return file != nullptr ? SeekWithoutHoles(SizeOf(*file), offset, hole)
                           : plain_.Seek(node, handle, offset, hole);
  }

  std::string MemberPath(NodeId node) override {
    const File* file = FileAt(node);
    if (file == nullptr) return plain_.MemberPath(node);
    const std::string folder = plain_.MemberPath(file->folder + kRootNode);
    return (folder.empty() ? "" : folder + "/") + files_.ShownName(*file).value_or(file->name);
  }

 private:
  static image::InodeNumber InodeOf(NodeId node) {
    return static_cast<image::InodeNumber>(node - kRootNode);
  }
  const File* FileAt(NodeId node) const {
    return node - first_inner_ < files_.size() ? &files_[node - first_inner_] : nullptr;
  }
  bool IsUnpacked(const File& file) { return files_.ShapeOf(file) == Shape::kUnpacked; }

  // A folder's count of links would have to include its archives; 1 tells programs not to rely on
  // it.
  Found Plain(Found found) {
    if (S_ISLNK(found.attributes.status.st_mode) && found.node != 0)
      SetSize(found.attributes.status, ReadLink(found.node).size(), 0);
    if (S_ISDIR(found.attributes.status.st_mode) && files_.AnyIn(InodeOf(found.node)))
      found.attributes.status.st_nlink = 1;
    return found;
  }

  uint64_t SizeOf(const File& file) {
    if (!file.size.ready()) files_.Open(file);
    return file.size.Get([] { return 0; });
  }

  Attributes AttributesOf(const File& file) {
    Attributes attributes = plain_.GetAttributes(file.inode + kRootNode);
    struct stat& status = attributes.status;
    status.st_ino = first_inner_ + file.number;
    status.st_nlink = 1;
    const uint64_t size = IsUnpacked(file) ? 0 : SizeOf(file);
    SetSize(status, size, size);
    if (!IsUnpacked(file)) return attributes;
    status.st_mode = S_IFDIR | Enterable(status.st_mode);
    if (!file.size.ready()) attributes = {status, 0, Attributes::Pending::kEntries};
    return attributes;
  }

  ImageTree plain_;
  NodeId first_inner_;
  InnerFiles files_;
};

std::unique_ptr<Tree> Nest(MemberTreePtr members, const TreeOptions& options,
                           const Allowance& allowance, uint32_t generation) {
  auto host = std::make_unique<NestedTree>(members, options, allowance, generation);
  if (host->has_inner_files()) return std::make_unique<GraftTree>(std::move(host));
  return std::make_unique<ImageTree>(std::move(members), options.overlay, generation);
}

}  // namespace

std::unique_ptr<Tree> ShowMembers(MemberTreePtr members, const TreeOptions& options,
                                  uint32_t generation) {
  if (!options.nested && !options.json_tree)
    return std::make_unique<ImageTree>(std::move(members), options.overlay, generation);
  const Allowance allowance = Allowance::ForOutermost(members->file(), options);
  return Nest(std::move(members), options, allowance, generation);
}

}  // namespace lz4sfs
