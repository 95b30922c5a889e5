#pragma once

#include <string_view>

#include "codec/image/image.h"

namespace lz4sfs::image {

// One regular file of a tree, with its holes as zeros.
class MemberSource final : public Source {
 public:
  // Follows links.
  MemberSource(ImagePtr image, SourcePtr content, std::string_view path)
      : image_(std::move(image)), content_(std::move(content)), inode_(image_->ResolveFile(path)) {}

  uint64_t size() const override { return inode_.size; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    std::ranges::fill(out.first((inode_.flags & Inode::kSparse) != 0 ? out.size() : 0), 0);
    for (const Extent& extent : image_->ExtentsIn(inode_, {offset, out.size()})) {
      content_->ReadAt(extent.content_offset,
                       out.subspan(extent.file_offset - offset, extent.size));
    }
  }

  ImagePtr image_;
  SourcePtr content_;
  Inode inode_;
};

}  // namespace lz4sfs::image
