#pragma once

#include <string_view>

#include "codec/image/image.h"

namespace lz4sfs::image {

// One regular file of a tree, with its holes as zeros.
class MemberSource final : public Source {
 public:
  // Follows links. `image` must outlive the source.
  MemberSource(const Image& image, SourcePtr content, std::string_view path)
      : image_(image), content_(std::move(content)), inode_(image.ResolveFile(path)) {}

  uint64_t size() const override { return inode_.size; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    std::ranges::fill(out.first((inode_.flags & Inode::kSparse) != 0 ? out.size() : 0), 0);
    for (const Extent& extent : image_.ExtentsIn(inode_, {offset, out.size()})) {
      content_->ReadAt(extent.content_offset,
                       out.subspan(extent.file_offset - offset, extent.size));
    }
  }

  const Image& image_;
  SourcePtr content_;
  Inode inode_;
};

}  // namespace lz4sfs::image
