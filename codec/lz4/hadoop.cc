#include <endian.h>
#include <lz4.h>

#include <array>

#include "codec/lz4/block_decoder.h"
#include "codec/lz4/framing.h"

namespace lz4sfs::lz4 {
namespace {

// A block fits Hadoop's buffer, which has 256 KiB unless it is configured otherwise.
constexpr size_t kMostBlockSize = 64 * kMiB;
// Those of a group and of its first block.
constexpr size_t kSizesSize = 8;

bool FitsGroup(size_t block_stored_size, size_t group_left) {
  return block_stored_size != 0 &&
         block_stored_size <= LZ4_COMPRESSBOUND(std::min(group_left, kMostBlockSize));
}

// The context of a span is how many decoded bytes its group still has.
class HadoopDecoder final : public BlockDecoder {
 public:
  HadoopDecoder(const Source& source, const Span& span)
      : BlockDecoder(source, span), group_left_(span.context) {}

  Leftovers leftovers() const override { return leftovers_; }

 private:
  // With no magic to look for, only sizes that cannot be a group's say that the last one has been.
  bool AtGroup() {
    const Bytes ahead = in().Peek(kSizesSize);
    if (ahead.size() >= kSizesSize) {
      const size_t group_size = be32toh(Load<uint32_t>(ahead.data()));
      if (group_size != 0 && FitsGroup(be32toh(Load<uint32_t>(&ahead[4])), group_size)) return true;
      if (group_size == 0 && !AllZero(ahead.first(kSizesSize))) return true;  // An empty one.
    } else if (!ahead.empty() && ahead[0] < '\t' && (ahead.size() < 4 || !AllZero(ahead))) {
      FailTruncated();
    }
    if (in().remaining() == 4 && AllZero(ahead)) in().Skip(4);  // Hadoop ends some files so.
    JudgeTail(in(), leftovers_);
    return false;
  }

  std::optional<Block> NextBlock() override {
    while (group_left_ == 0) {
      if (!AtGroup()) return std::nullopt;
      group_left_ = be32toh(in().Take<uint32_t>());
    }
    const size_t size = be32toh(in().Take<uint32_t>());
    if (!FitsGroup(size, group_left_)) {
      FailDamaged("damaged: the LZ4 block at byte {} has an invalid size", in().position());
    }
    return Block{in().Take(size), std::min(group_left_, kMostBlockSize), true, {}};
  }

  void Decoded(Bytes block) override { group_left_ -= block.size(); }
  RestartPoint Context() const override { return {0, group_left_, {}}; }

  size_t group_left_;
  Leftovers leftovers_;
};

class Hadoop final : public Framing {
 public:
  explicit Hadoop(SourcePtr source) : source_(std::move(source)) {}

  bool HasRestartPoints() const override { return true; }

  std::unique_ptr<Decoder> Start() const override {
    return Resume({{0, UINT64_MAX}, {0, source_->size()}, 0, {}, 0}, {});
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return std::make_unique<HadoopDecoder>(*source_, span);
  }

 private:
  SourcePtr source_;
};

}  // namespace

FramingPtr OpenHadoop(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<Hadoop>(std::move(source));
}

bool LooksLikeHadoop(const Source& source) {
  const ByteVector head = source.Head(4 * kKiB);
  if (head.size() <= kSizesSize) return false;
  const size_t group_size = be32toh(Load<uint32_t>(head.data()));
  const size_t stored_size = be32toh(Load<uint32_t>(&head[4]));
  if (group_size == 0 || !FitsGroup(stored_size, group_size) ||
      stored_size > source.size() - kSizesSize) {
    return false;
  }
  std::array<char, 2 * kKiB> out{};
  const auto wanted = static_cast<int>(std::min(out.size(), group_size));
  const auto given = static_cast<int>(std::min(stored_size, head.size() - kSizesSize));
  return LZ4_decompress_safe_partial(reinterpret_cast<const char*>(&head[kSizesSize]), out.data(),
                                     given, wanted, wanted) == wanted;
}

}  // namespace lz4sfs::lz4
