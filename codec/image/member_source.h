#pragma once

#include <string>

#include "codec/image/image.h"

namespace lz4sfs::image {

// One regular file of a tree, with its holes as zeros.
class MemberSource final : public Source {
 public:
  // What it has from the file that holds the tree.
  struct Origin {
    std::string identity;
    bool remote = false;
    bool secret = false;
  };

  MemberSource(ImagePtr image, SourcePtr content, const Inode& file, Origin origin)
      : image_(std::move(image)),
        content_(std::move(content)),
        inode_(file),
        origin_(std::move(origin)) {}

  std::string identity() const override { return origin_.identity; }
  bool remote() const override { return origin_.remote; }
  bool secret() const override { return origin_.secret; }
  uint64_t size() const override { return inode_.size; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    uint8_t* done = out.data();
    for (const Extent& extent : image_->ExtentsIn(inode_, {offset, out.size()})) {
      const MutableBytes piece = out.subspan(extent.file_offset - offset, extent.size);
      std::fill(std::exchange(done, piece.data() + piece.size()), piece.data(), uint8_t{0});
      content_->ReadAt(extent.content_offset, piece);
    }
    std::fill(done, out.data() + out.size(), uint8_t{0});
  }

  ImagePtr image_;
  SourcePtr content_;
  Inode inode_;
  Origin origin_;
};

}  // namespace lz4sfs::image
