#include "codec/archive/table_reader.h"

#include <sys/stat.h>

namespace lz4sfs::archives {
namespace {

class TableReader final : public MemberReader {
 public:
  TableReader(const image::Image& tables, const Source& content, const OnDamage& on_damage)
      : tables_(tables), content_(content) {
    names_.push_back({0, image::kRoot, ""});
    tables.Walk(image::kRoot, [&](const std::string& path, image::InodeNumber number,
                                  const image::Inode& inode) {
      const auto first = S_ISREG(inode.mode) ? tables.ExtentsIn(inode, {0, inode.size}, 1)
                                             : std::vector<image::Extent>();
      names_.push_back({first.empty() ? 0 : first[0].content_offset, number, path});
    });
    std::ranges::sort(names_);
    std::erase_if(names_, [&](const Name& name) { return !IsSound(name, on_damage); });
  }

  std::optional<image::Member> Next() override {
    if (next_ == names_.size()) return std::nullopt;
    const Name& name = names_[next_++];
    const image::Inode inode = tables_.GetInode(name.number);
    extents_.clear();
    if (next_ > 1 && names_[next_ - 2].number == name.number)
      return image::Member{.path = name.path,
                           .mode = inode.mode,
                           .link_target = names_[next_ - 2].path,
                           .hard_link = true};
    if (S_ISREG(inode.mode)) extents_ = tables_.ExtentsIn(inode, {0, inode.size});
    std::ranges::reverse(extents_);
    return image::MemberOf(tables_, inode, name.path);
  }

  Bytes ReadData() override {
    if (extents_.empty()) return {};
    image::Extent& extent = extents_.back();
    const MutableBytes piece = buffer_.span().first(std::min(buffer_.size(), extent.size));
    content_.ReadAt(extent.content_offset, piece);
    extent.content_offset += piece.size();
    extent.size -= piece.size();
    if (extent.size == 0) extents_.pop_back();
    return piece;
  }

 private:
  struct Name {
    auto operator<=>(const Name&) const = default;

    uint64_t content_offset;
    image::InodeNumber number;
    std::string path;
  };

  bool IsSound(const Name& name, const OnDamage& on_damage) const try {
    const image::Inode inode = tables_.GetInode(name.number);
    if (!S_ISREG(inode.mode)) return true;
    NullSink nowhere;
    for (const image::Extent& extent : tables_.ExtentsIn(inode, {0, inode.size}))
      Copy(content_, {extent.content_offset, extent.size}, nowhere);
    return true;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    on_damage(name.path, error);
    return false;
  }

  const image::Image& tables_;
  const Source& content_;
  std::vector<Name> names_;
  size_t next_ = 0;
  std::vector<image::Extent> extents_;  // What is left of the member; the next is last.
  Buffer buffer_{256 * kKiB};
};

}  // namespace

std::unique_ptr<MemberReader> ReadSoundMembers(const image::Image& tables, const Source& content,
                                               const OnDamage& on_damage) {
  return std::make_unique<TableReader>(tables, content, on_damage);
}

}  // namespace lz4sfs::archives
