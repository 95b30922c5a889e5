// A node's number is the offset of its value, so the tree has no table: listing keeps nothing, and
// a node that is not among the recent ones is found again by going down the map.

#include "fs/tree/json_tree.h"

#include "cache/open/json_file.h"
#include "codec/base/once.h"
#include "codec/base/recent.h"
#include "codec/base/text.h"
#include "codec/json/key_index.h"
#include "codec/json/string_text.h"
#include "fs/tree/json_names.h"
#include "fs/tree/shape.h"

namespace lz4sfs {
namespace {

using json::Child;
using json::KeyIndex;
using json::Value;

constexpr NodeId kFirstValueNode = kRootNode + 1;
constexpr size_t kCheckedStart = 64 * kKiB;
constexpr uint64_t kRecentNodes = 4096;
constexpr uint64_t kIndexMemory = 32 * kMiB;

// Notes what stands at the top level.
struct Outline final : json::Scanner::Listener {
  void OnOpen(uint64_t /*offset*/) override { has_container = true; }
  void OnKey(std::string_view /*key*/) override {}
  void OnClose() override {}
  void OnValue(uint64_t /*end*/) override { ++values; }

  bool has_container = false;
  uint64_t values = 0;
};

bool IsFolder(const Value& value) { return value.kind != Value::Kind::kScalar; }
NodeId NodeOf(const Child& child) { return kFirstValueNode + child.value.range.offset; }

std::string NameOf(const Value& parent, const Child& child) {
  return parent.kind == Value::Kind::kObject ? NameOfMember(child) : std::to_string(child.index);
}

class JsonTree final : public Tree {
 public:
  JsonTree(const StoredFile& file, const struct stat& status)
      : file_(file, {}),
        document_(file_.document()),
        status_(status),
        root_(std::make_shared<Node>(document_.Root(), kRootNode)) {}

  bool has_entries() const { return IsFolder(root_->value); }

  Traits traits() const override {
    return {.has_xattrs = false,
            .has_acls = false,
            .has_holes = false,
            .bytes = document_.text().size(),
            .files = 1};
  }

  Found Lookup(NodeId folder, std::string_view name) override {
    const NodePtr parent = Get(folder);
    const std::optional<Child> child =
        IsFolder(parent->value) ? Find(folder, *parent, name) : std::nullopt;
    if (!child || NameOf(parent->value, *child) != name) return {};
    parent->SetLatest(*child);
    return {NodeOf(*child), AttributesOf(NodeOf(*child), *Keep(folder, *child))};
  }

  // It gives only names. Otherwise the kernel would keep an inode for each, and every string would
  // have to be read for its size.
  void List(NodeId folder, Handle* /*handle*/, uint64_t position, Detail /*detail*/,
            const Visit& visit) override {
    const Value value = Get(folder)->value;
    if (!IsFolder(value)) return;
    const auto keys = value.kind == Value::Kind::kObject ? IndexOf(folder, value) : nullptr;
    document_.ForEachChild(value, position, [&](const Child& child) {
      return (keys != nullptr && keys->IsOverridden(child)) ||
             visit(NameOf(value, child),
                   NameOnly(NodeOf(child), IsFolder(child.value) ? S_IFDIR : S_IFREG),
                   child.index + 1);
    });
  }

  Attributes GetAttributes(NodeId node) override { return AttributesOf(node, *Get(node)); }
  NodeId ParentOf(NodeId folder) override { return Get(folder)->parent; }
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override { return {folder, ParentOf(folder)}; }
  std::string ReadLink(NodeId /*link*/) override { return {}; }
  Xattrs GetXattrs(NodeId /*node*/) override { return {}; }

  void Read(NodeId file, Handle* /*handle*/, Range range, Gathered& out) override {
    const NodePtr node = Get(file);
    const Source* text = TextOf(*node);
    range = range.Below(SizeOf(*node));
    if (text != nullptr) {
      text->ReadAt(range.offset, out.Add(range.size));
    } else {
      document_.text().ReadAt(node->value.range.offset + range.offset, out.Add(range.size));
    }
  }

  std::optional<uint64_t> Seek(NodeId file, Handle* /*handle*/, uint64_t offset,
                               bool hole) override {
    return SeekWithoutHoles(SizeOf(*Get(file)), offset, hole);
  }

  std::string MemberPath(NodeId node) override {
    std::string path;
    Descend(node, [&](const Value& parent, const Child& child) {
      path += (path.empty() ? "" : "/") + NameOf(parent, child);
    });
    return path;
  }

 private:
  class Node {
   public:
    Node(const Value& own, NodeId above) : value(own), parent(above) {}

    // The child that was looked up last. Walkers ask for the next one.
    std::optional<Child> latest() const {
      const std::scoped_lock lock(mutex_);
      return latest_;
    }
    void SetLatest(const Child& child) {
      const std::scoped_lock lock(mutex_);
      latest_ = {.index = child.index, .value = child.value};
    }

    const Value value;
    const NodeId parent;
    Once<std::unique_ptr<json::StringText>> text;  // Null unless it is a string.

   private:
    mutable std::mutex mutex_;
    std::optional<Child> latest_;
  };
  using NodePtr = std::shared_ptr<Node>;

  NodePtr Keep(NodeId folder, const Child& child) {
    return nodes_.Keep(NodeOf(child), std::make_shared<Node>(child.value, folder));
  }

  NodePtr Get(NodeId id) {
    const NodePtr known = id != kRootNode ? nodes_.Find(id) : root_;
    return known != nullptr ? known
                            : Descend(id, [](const Value& /*parent*/, const Child& /*child*/) {});
  }

  // Calls `step` for each value on the way from the root.
  NodePtr Descend(NodeId goal, const std::function<void(const Value& parent, const Child&)>& step) {
    NodePtr node = root_;
    for (NodeId id = kRootNode; id != goal;) {
      const auto child = IsFolder(node->value)
                             ? document_.ChildAround(node->value, goal - kFirstValueNode)
                             : std::nullopt;
      if (!child || NodeOf(*child) > goal) FailDamaged("damaged: no JSON value starts there");
      step(node->value, *child);
      node = Keep(std::exchange(id, NodeOf(*child)), *child);
    }
    return node;
  }

  std::shared_ptr<KeyIndex> IndexOf(NodeId folder, const Value& object) {
    if (auto known = indexes_.Find(folder)) return known;
    auto index = std::make_shared<KeyIndex>(document_, object);
    const uint64_t weight = kKiB + std::min(index->table_size(), kIndexMemory / 16);
    return indexes_.Keep(folder, std::move(index), weight);
  }

  std::optional<Child> Find(NodeId folder, const Node& parent, std::string_view name) {
    const std::optional<Child> latest = parent.latest();
    const Child* near = latest ? &*latest : nullptr;
    if (parent.value.kind != Value::Kind::kObject) {
      uint64_t index = 0;
      return ParseNumber(name, index) ? document_.Element(parent.value, index, near) : std::nullopt;
    }
    std::string key = KeyInName(name);
    if (const std::optional<uint64_t> index = IndexInName(name)) {
      const std::optional<Child> member = document_.Element(parent.value, *index, near);
      if (!member) return std::nullopt;
      key = member->key;
    }
    // An index takes a pass over all keys, and only a listing is worth that.
    if (const auto keys = indexes_.Find(folder)) return keys->Find(key, near);
    std::vector<Child> last = document_.Members(parent.value, key, false);
    return last.empty() ? std::nullopt : std::optional(std::move(last[0]));
  }

  const Source* TextOf(Node& node) const {
    const Range range = node.value.range;
    return node.text
        .Get([&] {
          return json::IsString(document_.text(), range)
                     ? std::make_unique<json::StringText>(document_.text(), range)
                     : nullptr;
        })
        .get();
  }

  uint64_t SizeOf(Node& node) const {
    if (IsFolder(node.value)) return 0;
    const Source* text = TextOf(node);
    return text != nullptr ? text->size() : node.value.range.size;
  }

  Attributes AttributesOf(NodeId id, Node& node) const {
    struct stat status = status_;
    status.st_dev = 0;
    status.st_ino = id;
    status.st_nlink = 1;
    status.st_mode = IsFolder(node.value) ? S_IFDIR | Enterable(status.st_mode)
                                          : S_IFREG | (status.st_mode & 0666);
    SetSize(status, SizeOf(node), SizeOf(node));
    return {status};
  }

  JsonFile file_;
  const json::Document& document_;
  struct stat status_;
  NodePtr root_;
  Recent<Node> nodes_{kRecentNodes};
  Recent<KeyIndex> indexes_{kIndexMemory};
};

}  // namespace

bool StartsAsDocument(const StoredFile& file, const std::function<void(const Error&)>& on_invalid) {
  ByteVector start(kCheckedStart);
  start.resize(file.decoded()->StartDecoder()->ReadFully(start));
  Outline outline;
  try {
    json::Scanner scanner(outline);
    scanner.Write(start);
    if (start.size() < kCheckedStart) scanner.Finish();
  } catch (const Error& error) {
    if (!error.is_fault()) throw;
    if (!file.workspace().options.read.salvage || outline.values == 0) {
      on_invalid(error);
      return false;
    }
  }
  return outline.has_container || outline.values > 1 ||
         json::IsLinesName(DecodedFileName(file.name()));
}

std::unique_ptr<Tree> ShowDocument(const StoredFile& file, const struct stat& status) {
  auto tree = std::make_unique<JsonTree>(file, status);
  return tree->has_entries() ? std::move(tree) : nullptr;
}

}  // namespace lz4sfs
