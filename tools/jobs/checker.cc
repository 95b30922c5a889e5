#include "tools/jobs/checker.h"

#include <map>

#include "codec/lz4s/token.h"
#include "tools/jobs/decode_out.h"

namespace lz4sfs::tools {
namespace {

// Goes on past damage, to find all the content that is lost.
class ContainerCheck {
 public:
  explicit ContainerCheck(const StoredFile& file)
      : file_(file), content_(*file.decoded()->Reader()) {}

  void Run(unsigned threads, Findings& findings) {
    const lz4s::v2::Container& container = *file_.container();
    std::atomic<bool> tree_taken = false;
    RunOnThreads(threads, [&] {
      if (!tree_taken.exchange(true)) Passes([&] { container.CheckTree(); }, tree_fault_);
      DecodeAll();
    });
    NullSink nowhere;
    for (const lz4s::v2::SectionEntry& section : container.trailer().sections) {
      Passes([&] { Copy(*container.Section(section.name), {0, section.size}, nowhere); }, fault_);
    }
    if (file_.is_image()) Passes([&] { WalkTree(findings); }, fault_);
    if (fault_) throw Error(*fault_);
    if (tree_fault_) throw Error(*tree_fault_);
  }

 private:
  bool Passes(const std::function<void()>& check, std::optional<Error>& first_fault) {
    try {
      check();
      return true;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      const std::scoped_lock lock(mutex_);
      if (!first_fault) first_fault = error;
      return false;
    }
  }

  Range NextWindow() {
    const std::scoped_lock lock(mutex_);
    try {
      while (next_ < content_.size() && content_.stream().ZerosAt(next_) != 0)
        next_ += content_.stream().ZerosAt(next_);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;  // Decoding the window meets it again.
    }
    if (next_ == content_.size()) return {};
    const uint64_t begin = std::exchange(next_, content_.stream().WindowAt(next_).end());
    return {begin, next_ - begin};
  }

  void DecodeAll() {
    Buffer buffer;
    const auto decodes = [&](Range range) {
      return Passes([&] { content_.ForOnePass().ReadAt(range.offset, buffer.Scratch(range.size)); },
                    fault_);
    };
    for (Range window; (window = NextWindow()).size != 0;) {
      if (decodes(window)) continue;
      for (uint64_t at = window.offset; at < window.end(); at += lz4s::kCellSize) {
        if (decodes({at, std::min(lz4s::kCellSize, window.end() - at)})) continue;
        const std::scoped_lock lock(mutex_);
        if (!file_.is_image()) next_ = content_.size();  // There is nothing to list.
        const auto before = lost_.find(at);
        const uint64_t begin = before != lost_.end() ? lost_.extract(before).mapped() : at;
        lost_[at + lz4s::kCellSize] = begin;
      }
    }
  }

  void WalkTree(Findings& findings) const {
    const image::Image tree(*file_.container());
    tree.GetXattrs(tree.GetInode(image::kRoot), image::OverlayNamespace::kTrusted);
    tree.Walk(image::kRoot, [&](const std::string& path, image::InodeNumber /*number*/,
                                const image::Inode& inode) {
      tree.GetXattrs(inode, image::OverlayNamespace::kTrusted);
      if (S_ISLNK(inode.mode)) tree.LinkTarget(inode);
      if (!S_ISREG(inode.mode)) return;
      for (const image::Extent& extent : tree.ExtentsIn(inode, {0, inode.size})) {
        const Range data{extent.content_offset, extent.size};
        if (!data.Within(content_.size()))
          FailDamaged("damaged: the data of '{}' lies outside the content", path);
        const auto lost = lost_.upper_bound(data.offset);
        if (lost == lost_.end() || lost->second >= data.end()) continue;
        findings.damaged_files.push_back(path);
        return;
      }
    });
  }

  const StoredFile& file_;
  const StreamReader& content_;
  std::mutex mutex_;
  uint64_t next_ = 0;
  std::map<uint64_t, uint64_t> lost_;  // From the end of each lost range to its start.
  std::optional<Error> fault_;
  std::optional<Error> tree_fault_;
};

void ListLostMembers(const MemberTree& tree, Findings& findings) {
  const image::Image& tables = tree.tables();
  std::multimap<uint64_t, std::pair<uint64_t, std::string>> files;  // In the order of their data.
  tables.Walk(image::kRoot, [&](const std::string& path, image::InodeNumber /*number*/,
                                const image::Inode& inode) {
    if (!S_ISREG(inode.mode)) return;
    for (const image::Extent& extent : tables.ExtentsIn(inode, {0, inode.size})) {
      files.emplace(extent.content_offset, std::pair(extent.size, path));
    }
  });
  NullSink nowhere;
  for (const auto& [offset, file] : files) {
    try {
      Copy(*tree.data().Reader(), {offset, file.first}, nowhere);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      findings.damaged_files.push_back(file.second);
    }
  }
}

Leftovers ReadAll(const StoredFile& file, Findings& findings, bool& has_checksums) {
  const MemberTreePtr tree = FindMembers(file);
  NullSink nowhere;
  if (tree == nullptr) return WriteContent(*file.decoded(), 1, nowhere);
  const bool bare = tree->format()->bare;
  if (!bare) tree->tables();
  try {
    const auto reader = tree->archive()->ReadInOrder(image::Whiteouts::kKeep);
    archives::ForEachMember(*reader, [&](const image::Member& /*member*/) {
      while (!reader->ReadData().empty()) {
      }
    });
    has_checksums = has_checksums || reader->has_checksums();
    return reader->leftovers();
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::kDamaged && !bare) ListLostMembers(*tree, findings);
    throw;
  }
}

}  // namespace

void CheckFile(const StoredFile& file, unsigned threads, Findings& findings) {
  if (file.container() != nullptr) {
    ContainerCheck(file).Run(threads, findings);
    return;
  }
  const auto [stream, archive] = file.format();
  bool has_checksums = archive != nullptr ? !archive->bare : RowOf(stream).has_checksums;
  const Leftovers leftovers = ReadAll(file, findings, has_checksums);
  if (leftovers.lacks_end_mark) FailDamaged("{}", kLacksEndMark);
  if (leftovers.past_end != 0) {
    findings.notes.push_back(
        fmt::format("{} bytes follow the archive's end, and are ignored", leftovers.past_end));
  }
  if (const uint64_t trailing_size = leftovers.foreign) {
    const std::string message =
        fmt::format("{} unrelated bytes follow the compressed data", trailing_size);
    if (stream != Format::kLzip) FailDamaged("{}", message);
    findings.notes.push_back(message + ", which lzip allows");
  }
  if (!has_checksums) {
    findings.notes.push_back(fmt::format(
        "{} has no checksums for data, so only its structure is checked", file.format().name()));
  }
}

}  // namespace lz4sfs::tools
