#include "codec/bzip2/framing.h"

#include <bzlib.h>

namespace lz4sfs::bzip2 {
namespace {

class Bzip2Decoder final : public Decoder {
 public:
  explicit Bzip2Decoder(const Source& source) : in_(source, {0, source.size()}) {}
  ~Bzip2Decoder() override { EndStream(); }
  Bzip2Decoder(const Bzip2Decoder&) = delete;
  Bzip2Decoder& operator=(const Bzip2Decoder&) = delete;

  size_t Read(MutableBytes out) override {
    const auto room = static_cast<unsigned>(std::min(out.size(), kGiB));
    while (inside_ || BeginStream()) {
      const Bytes ahead = in_.Peek();
      stream_.next_in = const_cast<char*>(AsText(ahead).data());  // libbz2 only reads it.
      stream_.avail_in = static_cast<unsigned>(ahead.size());
      stream_.next_out = reinterpret_cast<char*>(out.data());
      stream_.avail_out = room;
      const int status = BZ2_bzDecompress(&stream_);
      in_.Skip(ahead.size() - stream_.avail_in);
      const size_t count = room - stream_.avail_out;
      if (status == BZ_MEM_ERROR) throw std::bad_alloc();
      if (status < 0) FailDamaged("damaged: invalid bzip2 data near byte {}", in_.position());
      // It leaves room only when it waits for a new block, and so has checked the last.
      if (status == BZ_STREAM_END || count < room) sound_size_ = size_ + count;
      size_ += count;
      if (status == BZ_STREAM_END) EndStream();
      if (count != 0) return count;
      if (inside_ && ahead.empty()) FailTruncated();
    }
    return 0;
  }

  uint64_t sound_size() const override { return sound_size_; }
  Leftovers leftovers() const override { return leftovers_; }

 private:
  bool BeginStream() {
    if (!AtNextMember(in_, kMagic, leftovers_)) return false;
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
    return inside_ = true;
  }

  void EndStream() {
    if (std::exchange(inside_, false)) BZ2_bzDecompressEnd(&stream_);
  }

  SourceCursor in_;
  bz_stream stream_{};
  bool inside_ = false;
  uint64_t size_ = 0;
  uint64_t sound_size_ = 0;
  Leftovers leftovers_;
};

class Bzip2 final : public Framing {
 public:
  explicit Bzip2(SourcePtr source) : source_(std::move(source)) {}

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<Bzip2Decoder>(*source_);
  }

 private:
  SourcePtr source_;
};

}  // namespace

FramingPtr Open(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<Bzip2>(std::move(source));
}

}  // namespace lz4sfs::bzip2
