#include "fs/tree/graft.h"

#include <gmock/gmock.h>

#include <set>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

constexpr NodeId kFile = 2;
constexpr NodeId kLeft = 3;
constexpr NodeId kRight = 4;

// A root with the file "name", which holds the tree's label, and the folders "left" and "right",
// which both lead to the guest if there is one.
class Toy final : public HostTree {
 public:
  Toy(std::string label, std::shared_ptr<Tree> guest, int bits = 3)
      : label_(std::move(label)), guest_(std::move(guest)), bits_(bits) {}

  bool immutable() const override { return false; }
  Traits traits() const override { return {}; }
  int node_bits() const override { return bits_; }
  void Retain(NodeId node) override { ++held[node]; }

  Guest GuestAt(NodeId node) override {
    return node == kLeft || node == kRight ? Guest{guest_, node} : Guest{};
  }

  Found Lookup(NodeId folder, std::string_view name) override {
    const NodeId node = kFile + (std::ranges::find(kNames, name) - kNames.begin());
    if (folder != kRootNode || node > kRight) return {};
    Retain(node);
    return {node, GetAttributes(node)};
  }

  void List(NodeId folder, Handle* /*handle*/, uint64_t position, Detail /*detail*/,
            const Visit& visit) override {
    for (; folder == kRootNode && position < kNames.size(); ++position) {
      const Found found = Lookup(folder, kNames[position]);
      if (visit(kNames[position], found, position + 1)) continue;
      Forget(found.node, 1);
      return;
    }
  }

  void Forget(NodeId node, uint64_t count) override {
    if ((held[node] -= count) == 0) held.erase(node);
  }

  Attributes GetAttributes(NodeId node) override {
    Attributes attributes;
    attributes.status.st_ino = node;
    attributes.status.st_mode = node == kFile ? S_IFREG : S_IFDIR;
    return attributes;
  }

  void Read(NodeId /*file*/, Handle* /*handle*/, Range /*range*/, Gathered& out) override {
    if (label_.empty()) FailDamaged("no label");
    std::ranges::copy(label_, out.Add(label_.size()).begin());
  }

  void Blame(NodeId node, const Error& error) override {
    Fail(error.kind(), "{}: {}", MemberPath(node), error.what());
  }

  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override { return {folder, kRootNode}; }
  std::string ReadLink(NodeId /*link*/) override { return label_; }
  Xattrs GetXattrs(NodeId /*node*/) override { return {{"user.label", label_}}; }
  std::optional<uint64_t> Seek(NodeId, Handle*, uint64_t, bool) override { return label_.size(); }
  std::string MemberPath(NodeId node) override { return kNames.at(node - kFile); }

  std::map<NodeId, uint64_t> held;

 private:
  static constexpr std::array kNames = {"name", "left", "right"};

  std::string label_;
  std::shared_ptr<Tree> guest_;
  int bits_;
};

class Graft : public testing::Test {
 protected:
  // Grafts each tree onto the one before it.
  void Nest(std::vector<std::string> labels, int bits = 3) {
    for (; !labels.empty(); labels.pop_back()) {
      auto toy = std::make_unique<Toy>(labels.back(), tree_, bits);
      toys_.push_back(toy.get());
      tree_ = std::make_shared<GraftTree>(std::move(toy));
    }
  }

  NodeId Find(std::initializer_list<const char*> path) {
    NodeId node = kRootNode;
    for (const char* name : path) found_.push_back(node = tree_->Lookup(node, name).node);
    return node;
  }

  std::string Text(NodeId file, Tree::Handle* handle = nullptr) {
    Gathered out;
    out.Reset(100);
    tree_->Read(file, handle, {0, 100}, out);
    return std::string(AsText(out.pieces().at(0)));
  }

  size_t HeldCount() const {
    size_t count = 0;
    for (const Toy* toy : toys_) count += toy->held.size();
    return count;
  }

  std::shared_ptr<Tree> tree_;
  std::vector<Toy*> toys_;
  std::vector<NodeId> found_;
};

TEST_F(Graft, EachNodeIsAnsweredByItsOwnTreeAtAnyDepth) {
  Nest({"outer", "middle", "inner"});
  EXPECT_EQ(Text(Find({"name"})), "outer");
  EXPECT_EQ(Text(Find({"left", "name"})), "middle");
  const NodeId file = Find({"left", "right", "name"});
  EXPECT_EQ(Text(file), "inner");  // As a push reads it.
  EXPECT_EQ(Text(file, tree_->Open(file).get()), "inner");
  EXPECT_EQ(tree_->ReadLink(file), "inner");
  EXPECT_EQ(tree_->MemberPath(file), "left/right/name");
  EXPECT_EQ(tree_->GetXattrs(Find({"left", "right"})).at("user.label"), "middle");
  EXPECT_EQ(Find({"left", "missing"}), 0);
}

TEST_F(Graft, OneGuestInTwoPlacesHasOtherNodesAndInodesInEach) {
  Nest({"outer", "middle", "inner"});
  std::set<NodeId> nodes;
  std::set<ino_t> inodes;
  for (const char* first : {"left", "right"}) {
    for (const char* second : {"left", "right"}) {
      const NodeId file = Find({first, second, "name"});
      nodes.insert(file);
      inodes.insert(tree_->GetAttributes(file).status.st_ino);
    }
  }
  EXPECT_EQ(nodes.size(), 4);
  EXPECT_EQ(inodes.size(), 4);
  EXPECT_EQ(tree_->DotInodes(Find({"left", "right"})).second,
            tree_->GetAttributes(Find({"left"})).status.st_ino);
}

TEST_F(Graft, AMemberHoldsAllAboveItUntilItIsForgotten) {
  Nest({"outer", "middle", "inner"});
  const NodeId file = Find({"left", "right", "name"});
  tree_->Forget(found_[0], 1);
  tree_->Forget(found_[1], 1);
  EXPECT_EQ(HeldCount(), 3);
  tree_->Forget(file, 1);
  EXPECT_EQ(HeldCount(), 0);
}

TEST_F(Graft, AnEntryThatAListingHasNoRoomForIsNotHeld) {
  Nest({"outer", "middle", "inner"});
  const NodeId folder = Find({"left", "right"});
  tree_->List(folder, tree_->Open(folder).get(), 0, Tree::Detail::kNodes,
              [&](const std::string& name, const Found& found, uint64_t /*next*/) {
                if (name == "name") found_.push_back(found.node);
                return name == "name";
              });
  EXPECT_EQ(Text(found_.back()), "inner");
  for (const NodeId node : found_) tree_->Forget(node, 1);
  EXPECT_EQ(HeldCount(), 0);
}

TEST_F(Graft, EachHostNamesItsPartOfAnError) {
  Nest({"outer", "middle", ""});
  EXPECT_EQ(ErrorOf([&] { Text(Find({"left", "right", "name"})); }), "left: right: no label");
}

TEST_F(Graft, ANodeThatDoesNotFitHasAShortNumberWhileItIsHeld) {
  Nest({"outer", "middle", "inner"}, 40);
  const NodeId file = Find({"left", "right", "name"});
  EXPECT_EQ(Find({"left", "right", "name"}), file);
  EXPECT_NE(Find({"right", "right", "name"}), file);
  EXPECT_EQ(Text(file), "inner");
  for (const NodeId node : std::exchange(found_, {})) tree_->Forget(node, 1);
  EXPECT_EQ(HeldCount(), 0);
  EXPECT_NE(Find({"left", "right", "name"}), file);
}

TEST_F(Graft, ANodeIsRefusedWhileAllShortNumbersAreHeld) {
  Nest({"outer", "inner"}, 63);
  const NodeId file = Find({"left", "name"});
  EXPECT_THAT(ErrorOf([&] { Find({"right", "name"}); }), testing::HasSubstr("too many"));
  EXPECT_EQ(Text(file), "inner");
  for (const NodeId node : found_) tree_->Forget(node, 1);
  EXPECT_EQ(HeldCount(), 0);
}

}  // namespace
}  // namespace lz4sfs::test
