#include "fs/store/store_tree.h"

#include <map>
#include <set>

#include <unistd.h>

#include "fs/log/log.h"
#include "fs/store/journal.h"
#include "fs/store/open_layers.h"
#include "fs/tree/graft.h"

namespace lz4sfs {
namespace {

using Entry = Journal::Entry;
using registry::Reference;

// The nodes of a binding, in their order. A folder has only the first.
enum Part : uint8_t { kDiff, kInfo, kBlob };
constexpr std::array<std::string_view, Journal::kOwnInodes> kPartNames = {"diff", "info", "blob"};

// Any name that is missing now may be there at the next pull.
constexpr Found kMissing{.lifetime = 0};

std::string FolderOf(const std::string& path) {
  const size_t slash = path.rfind('/');
  return slash == std::string::npos ? "" : path.substr(0, slash);
}

std::string NameOf(const std::string& path) { return path.substr(path.rfind('/') + 1); }

Reference ImageOf(const std::string& path) {
  const std::optional<Reference> image = ParseImageFolder(path.substr(0, path.find('/')));
  if (!image) FailDamaged("damaged: the store's state names no image");
  return *image;
}

// podman and containerd may still have links to its layers, and would only say that a file is
// missing.
void WarnOfDistrust(const Reference& image) {
  const std::string message = fmt::format(
      "--trust no longer covers the layers that '{}' got from here: remove the images that have "
      "them, and pull those again",
      image.Text());
  if (IsNews(message)) Log(Severity::kWarning, message);
}

class StoreTree final : public HostTree {
 public:
  StoreTree(const Fd& journal, Workspace& workspace, const Trust& trust, const TreeOptions& options)
      : workspace_(workspace),
        trust_(trust),
        journal_(journal),
        catalog_(workspace, trust),
        layers_(workspace, catalog_, options.overlay) {}

  int node_bits() const override { return 32; }
  Traits traits() const override {
    return {.has_marks = true, .has_changing_listings = true, .takes_notices = true};
  }

  Guest GuestAt(NodeId node) override {
    const Entry* entry = EntryOf(node);
    if (entry == nullptr || !entry->binding || PartOf(node) != kDiff) return {};
    const OpenLayerPtr layer = LayerOf(*entry);
    return {.tree = {layer, layer->diff.get()},
            .inode = entry->first_inode,
            // Small numbers suit 32-bit programs, and leave overlayfs its high bits.
            .inode_offset = entry->first_inode + Journal::kOwnInodes - kRootNode};
  }

  Found Lookup(NodeId folder, std::string_view name) override {
    const Entry* entry = EntryOf(folder);
    if (entry == nullptr) return FindImage(std::string(name));
    if (FolderOf(entry->path).empty()) return FindLayer(fmt::format("{}/{}", entry->path, name));
    const auto part = static_cast<Part>(std::ranges::find(kPartNames, name) - kPartNames.begin());
    const bool pulling = IsPull(folder, name);
    if (part == kPartNames.size()) return kMissing;
    const Entry* binding = pulling ? Refresh(entry->path) : Bound(entry->path);
    return binding != nullptr ? Show(*binding, part) : kMissing;
  }

  void List(NodeId folder, Handle* /*handle*/, uint64_t position, Detail /*detail*/,
            const Visit& visit) override {
    const std::string path = folder != kRootNode ? EntryOf(folder)->path : "";
    if (!FolderOf(path).empty()) {
      for (const Entry* binding = Bound(path); binding != nullptr && position < kPartNames.size();
           ++position) {
        const Found found =
            NameOnly(binding->first_inode + position, position == kDiff ? S_IFDIR : S_IFREG);
        if (!visit(std::string(kPartNames.at(position)), found, position + 1)) return;
      }
      return;
    }
    while (const Entry* entry = journal_.At(position++)) {
      const bool shown =
          !entry->path.empty() && !entry->binding && FolderOf(entry->path) == path &&
          (path.empty() ? ParseImageFolder(entry->path) && trust_.MayAccept(ImageOf(entry->path))
                        : Bound(entry->path) != nullptr);
      if (shown && !visit(NameOf(entry->path), NameOnly(entry->first_inode, S_IFDIR), position))
        return;
    }
  }

  Attributes GetAttributes(NodeId node) override {
    const Entry* entry = EntryOf(node);
    const bool folder = entry == nullptr || !entry->binding;
    Attributes attributes;
    struct stat& status = attributes.status;
    if (!folder && PartOf(node) == kDiff) {
      attributes = LayerOf(*entry)->diff->GetAttributes(kRootNode);
    } else {
      // Layers may be private, and have set-id programs.
      status.st_mode = folder ? S_IFDIR | 0700 : S_IFREG | 0400;
      status.st_nlink = 1;
      status.st_uid = geteuid();
      status.st_gid = getegid();
      if (!folder) SetSize(status, SizeOf(node), SizeOf(node));
    }
    status.st_ino = InodeOf(node);
    return attributes;
  }

  NodeId ParentOf(NodeId folder) override {
    const Entry* entry = EntryOf(folder);
    const Entry* parent =
        entry != nullptr && !FolderOf(entry->path).empty()
            ? journal_.FindFolder(entry->binding ? entry->path : FolderOf(entry->path))
            : nullptr;
    return parent != nullptr ? NodeOf(*parent, kDiff) : kRootNode;
  }

  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override {
    return {InodeOf(folder), InodeOf(ParentOf(folder))};
  }
  std::string ReadLink(NodeId /*link*/) override { return {}; }

  Xattrs GetXattrs(NodeId node) override {
    const Guest guest = GuestAt(node);
    return guest.tree != nullptr ? guest.tree->GetXattrs(kRootNode) : Xattrs();
  }

  std::unique_ptr<Handle> Open(NodeId node) override {
    auto handle = std::make_unique<Handle>();
    handle->cacheable = node != kRootNode && EntryOf(node)->binding;
    return handle;
  }

  void Read(NodeId file, Handle* /*handle*/, Range range, Gathered& out) override {
    const OpenLayerPtr layer = LayerOf(*EntryOf(file));
    range = range.Below(SizeOf(file));
    if (PartOf(file) == kBlob) {
      layer->blob->ReadAt(range.offset, out.Add(range.size));
    } else {
      CopyBytes(AsBytes(layer->info).subspan(range.offset, range.size), out.Add(range.size).data());
    }
  }

  std::optional<uint64_t> Seek(NodeId file, Handle* /*handle*/, uint64_t offset,
                               bool hole) override {
    return SeekWithoutHoles(SizeOf(file), offset, hole);
  }

  // podman counts its uses of a layer this way. They tell nothing: it goes on after the last.
  bool TakesNotice(NodeId folder, std::string_view name) override {
    const Entry* entry = EntryOf(folder);
    return entry != nullptr && !entry->binding && (name == "use" || LayerName::Parse(name));
  }

  std::string MemberPath(NodeId node) override {
    const Entry* entry = EntryOf(node);
    if (entry == nullptr) return {};
    const std::string layer = FolderOf(entry->path).empty() ? "" : "/" + NameOf(entry->path);
    return fmt::format("{}{}{}{}", ImageOf(entry->path).Text(), layer, entry->binding ? "/" : "",
                       entry->binding ? kPartNames.at(PartOf(node)) : "");
  }

 private:
  static NodeId NodeOf(const Entry& entry, Part part) {
    return kRootNode + 1 + (entry.number * kPartNames.size()) + part;
  }
  static Part PartOf(NodeId node) {
    return static_cast<Part>((node - kRootNode - 1) % kPartNames.size());
  }

  // Null for the root.
  const Entry* EntryOf(NodeId node) const {
    if (node == kRootNode) return nullptr;
    const Entry* entry = journal_.At((node - kRootNode - 1) / kPartNames.size());
    if (entry == nullptr || entry->path.empty())
      FailDamaged("damaged: the store's state has lost a layer");
    return entry;
  }

  ino_t InodeOf(NodeId node) const {
    return node != kRootNode ? EntryOf(node)->first_inode + PartOf(node) : kRootNode;
  }

  OpenLayerPtr LayerOf(const Entry& entry) {
    if (!entry.binding) FailDamaged("damaged: the store's state has lost a layer");
    if (OpenLayerPtr layer = layers_.Find(entry.number)) return layer;
    const Reference image = ImageOf(entry.path);
    return layers_.Open(entry.number, image, entry.binding->layer,
                        [this, host = image.host] { return RepositoriesOn(host); });
  }

  // Those that the store has been asked about.
  std::vector<registry::RepositoryPtr> RepositoriesOn(const std::string& host) {
    std::map<std::string, registry::RepositoryPtr> by_name;
    for (size_t number = 0; const Entry* entry = journal_.At(number); ++number) {
      const auto image =
          FolderOf(entry->path).empty() ? ParseImageFolder(entry->path) : std::nullopt;
      if (image && image->host == host) by_name[image->name] = catalog_.RepositoryOf(*image);
    }
    std::vector<registry::RepositoryPtr> repositories;
    std::ranges::transform(by_name, std::back_inserter(repositories),
                           [](const auto& each) { return each.second; });
    return repositories;
  }

  uint64_t SizeOf(NodeId file) {
    const OpenLayerPtr layer = LayerOf(*EntryOf(file));
    return PartOf(file) == kBlob ? layer->blob->size() : layer->info.size();
  }

  Found Show(const Entry& entry, Part part) {
    const NodeId node = NodeOf(entry, part);
    return {node, GetAttributes(node), entry.binding ? 0 : kForever};
  }

  Found FindImage(const std::string& name) {
    const std::optional<Reference> image = ParseImageFolder(name);
    if (image && trust_.MayAccept(*image)) return Show(journal_.AddFolder(name), kDiff);
    if (image && journal_.FindFolder(name) != nullptr) WarnOfDistrust(*image);
    return kMissing;
  }

  Found FindLayer(const std::string& path) {
    if (!LayerName::Parse(NameOf(path)) || (Bound(path) == nullptr && Refresh(path) == nullptr))
      return kMissing;
    return Show(journal_.AddFolder(path), kDiff);
  }

  // Follows podman's lookups in a layer's folder. A pull asks for `diff` and then `info`, and
  // running a container only for `diff`. To save or copy a layer that it has, podman creates `use`
  // and then reads `info`: that must work whatever has become of the tag.
  bool IsPull(NodeId folder, std::string_view name) {
    const std::scoped_lock lock(mutex_);
    if (name == "use") in_use_.insert(folder);
    if (name == kPartNames[kDiff]) in_use_.erase(folder);
    return name == kPartNames[kInfo] && !in_use_.contains(folder);
  }

  const Entry* Bound(const std::string& path) const {
    const Entry* entry = journal_.FindBinding(path);
    if (entry == nullptr || trust_.Accepts(ImageOf(path), entry->binding->publication))
      return entry;
    WarnOfDistrust(ImageOf(path));
    return nullptr;
  }

  // Asks the registry what the folder should show now. Null says to pull the layer in the usual
  // way.
  const Entry* Refresh(const std::string& path) {
    const Entry* old = Bound(path);
    const Reference image = ImageOf(path);
    try {
      const Catalog::Verdict verdict =
          catalog_.Find(image, LayerName::Parse(NameOf(path)).value_or(LayerName()));
      if (!verdict.in_image) return old;  // The tag has moved on.
      if (!verdict.layer) return nullptr;
      if (old != nullptr && old->binding->layer == *verdict.layer) return old;
      // The earlier image needs it on top of other layers.
      if (old != nullptr && old->binding->layer.chain != verdict.layer->chain) return nullptr;
      const uint64_t inode_count =
          OpenLayerImage(workspace_, catalog_.RepositoryOf(image), *verdict.layer)
              ->tables()
              .inode_count();
      return &journal_.Bind(path, {*verdict.layer, verdict.publication, inode_count});
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::kCancelled) throw;
      const std::string message =
          fmt::format("cannot look for the layers of '{}': {}", image.Text(), error.what());
      if (IsNews(message)) Log(Severity::kWarning, message);
      // If the registry answers, and refuses us, an ordinary pull may still succeed.
      return error.kind() == ErrorKind::kIo &&
                     (error.system_error() == 0 || error.system_error() == ENOENT)
                 ? old
                 : nullptr;
    }
  }

  Workspace& workspace_;
  const Trust& trust_;
  Journal journal_;
  Catalog catalog_;
  OpenLayers layers_;
  std::mutex mutex_;
  std::set<NodeId> in_use_;
};

}  // namespace

std::unique_ptr<Tree> OpenStore(const Fd& journal, Workspace& workspace, const Trust& trust,
                                const TreeOptions& options) {
  if (options.on_file)
    Fail(ErrorKind::kIo, "the mount point is not a folder: give an empty folder");
  return std::make_unique<GraftTree>(
      std::make_unique<StoreTree>(journal, workspace, trust, options));
}

}  // namespace lz4sfs
