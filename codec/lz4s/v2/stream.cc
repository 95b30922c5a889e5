#include "codec/lz4s/v2/stream.h"

#include "codec/lz4s/v2/extent_list.h"
#include "codec/lz4s/v2/reread_stream.h"
#include "codec/lz4s/v2/segment_stream.h"

namespace lz4sfs::lz4s::v2 {
namespace {

StreamPtr OpenSegments(const ContainerPtr& container, uint64_t size, const ReadOptions& options,
                       bool reread) {
  StreamPtr stream = std::make_shared<SegmentStream>(container, size, options);
  // Dense cells are cached as they are.
  if (!reread || container->Has(kDenseSection)) return stream;
  return std::make_shared<RereadStream>(std::move(stream), container->memo());
}

// Content that is made of extents of what the segments hold.
class SharedStream final : public FineGrainedStream {
 public:
  SharedStream(const ContainerPtr& container, const SourcePtr& section, const ReadOptions& options)
      : size_(container->trailer().content_size),
        chunks_(OpenSegments(container, ReadRecord<uint64_t>(*section, 0), options, true)),
        table_(section, {sizeof(uint64_t), section->size() - sizeof(uint64_t)}),
        extents_(table_, {0, table_.size() / sizeof(Extent)}, size_) {}

  uint64_t size() const override { return size_; }
  bool remote() const override { return chunks_->remote(); }

  void Decode(uint64_t offset, MutableBytes out) const override {
    uint8_t* done = out.data();
    for (const Extent& extent : extents_.In({offset, out.size()})) {
      const MutableBytes piece = out.subspan(extent.file_offset - offset, extent.size);
      std::fill(std::exchange(done, piece.data() + piece.size()), piece.data(), uint8_t{0});
      chunks_->Decode(Checked(extent).offset, piece);
    }
    std::fill(done, out.data() + out.size(), uint8_t{0});
  }

  uint64_t ZerosAt(uint64_t offset) const override {
    const std::vector<Extent> next = extents_.In({offset, size_ - offset}, 1);
    if (next.empty()) return size_ - offset;
    if (next[0].file_offset != offset) return next[0].file_offset - offset;
    return std::min(next[0].size, chunks_->ZerosAt(Checked(next[0]).offset));
  }

 private:
  Range Checked(const Extent& extent) const {
    const Range range{extent.content_offset, extent.size};
    if (!range.Within(chunks_->size()))
      FailDamaged("damaged: a shared chunk lies outside the segments");
    return range;
  }

  uint64_t size_;
  StreamPtr chunks_;
  SliceSource table_;
  ExtentList extents_;
};

}  // namespace

StreamPtr OpenStream(const ContainerPtr& container, const ReadOptions& options, bool reread) {
  if (container->Has(kSharedChunksSection))
    return std::make_shared<SharedStream>(container, container->Section(kSharedChunksSection),
                                          options);
  return OpenSegments(container, container->trailer().content_size, options, reread);
}

}  // namespace lz4sfs::lz4s::v2
