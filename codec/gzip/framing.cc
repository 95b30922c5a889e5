#include "codec/gzip/framing.h"

#define ZLIB_CONST
#include <zlib.h>

namespace lz4sfs::gzip {
namespace {

constexpr int kRawDeflate = -MAX_WBITS;
constexpr int kWithGzipHeader = MAX_WBITS + 16;
constexpr size_t kHistorySize = size_t{1} << MAX_WBITS;
constexpr size_t kMemberTrailerSize = 8;

// z_stream::data_type after inflate(Z_BLOCK).
constexpr int kUnusedBits = 7;
constexpr int kInLastBlock = 64;
constexpr int kAtBlockEnd = 128;

// A span's context is 0 between members. Inside one it is this flag, the count of bits of the
// byte before that belong to the next block, and that byte shifted left by 8.
constexpr uint64_t kInsideMember = 8;

class GzipDecoder final : public Decoder {
 public:
  GzipDecoder(const Source& source, const Span& span, Bytes state)
      : in_(source, span.stored), inside_((span.context & kInsideMember) != 0), raw_(inside_) {
    if (inflateInit2(&stream_, kRawDeflate) != Z_OK) throw std::bad_alloc();
    if (!inside_) return;
    const auto bits = static_cast<int>(span.context & kUnusedBits);
    inflatePrime(&stream_, bits, static_cast<uint8_t>(span.context >> 8) >> (8 - bits));
    if (!state.empty() && inflateSetDictionary(&stream_, state.data(),
                                               static_cast<uInt>(state.size())) == Z_MEM_ERROR) {
      inflateEnd(&stream_);
      throw std::bad_alloc();
    }
  }
  ~GzipDecoder() override { inflateEnd(&stream_); }
  GzipDecoder(const GzipDecoder&) = delete;
  GzipDecoder& operator=(const GzipDecoder&) = delete;

  size_t Read(MutableBytes out) override {
    const auto room = static_cast<uInt>(std::min(out.size(), kGiB));
    stream_.next_out = out.data();
    stream_.avail_out = room;
    // After a member's last block, go on to its end: that is a place to restart.
    while (stream_.avail_out == room || (inside_ && Boundary() == (kAtBlockEnd | kInLastBlock))) {
      if (!inside_ && !BeginMember()) break;
      Inflate();
    }
    return room - stream_.avail_out;
  }

  std::optional<RestartPoint> Mark() override {
    if (!inside_) return RestartPoint{in_.position(), 0, {}};
    if (Boundary() != kAtBlockEnd) return std::nullopt;
    const auto bits = static_cast<uint64_t>(stream_.data_type & kUnusedBits);
    RestartPoint point{in_.position(), kInsideMember | bits | uint64_t{last_byte_} << 8,
                       ByteVector(kHistorySize)};
    uInt size = 0;
    inflateGetDictionary(&stream_, point.state.data(), &size);
    point.state.resize(size);
    return point;
  }

  Leftovers leftovers() const override { return leftovers_; }

 private:
  int Boundary() const { return stream_.data_type & (kAtBlockEnd | kInLastBlock); }

  bool BeginMember() {
    if (!AtNextMember(in_, kMagic, leftovers_)) return false;
    inflateReset2(&stream_, kWithGzipHeader);
    raw_ = false;
    return inside_ = true;
  }

  void Inflate() {
    const Bytes ahead = in_.Peek();
    stream_.next_in = ahead.data();
    stream_.avail_in = static_cast<uInt>(ahead.size());
    const int status = inflate(&stream_, Z_BLOCK);
    const size_t used = ahead.size() - stream_.avail_in;
    if (used != 0) last_byte_ = ahead[used - 1];
    in_.Skip(used);
    if (status == Z_STREAM_END) {
      if (raw_) in_.Skip(kMemberTrailerSize);
      inside_ = false;
    } else if (status == Z_MEM_ERROR) {
      throw std::bad_alloc();
    } else if (status == Z_BUF_ERROR) {
      if (ahead.empty()) FailTruncated();
    } else if (status != Z_OK) {
      FailDamaged("damaged: {} near byte {}", stream_.msg != nullptr ? stream_.msg : "invalid data",
                  in_.position());
    }
  }

  SourceCursor in_;
  z_stream stream_{};
  bool inside_;
  bool raw_;  // Resumed inside this member, so zlib knows nothing of its trailer.
  uint8_t last_byte_ = 0;
  Leftovers leftovers_;
};

class Gzip final : public Framing {
 public:
  explicit Gzip(SourcePtr source) : source_(std::move(source)) {}

  bool HasRestartPoints() const override { return true; }

  std::unique_ptr<Decoder> Start() const override {
    return Resume({{}, {0, source_->size()}, 0, {}, 0}, {});
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes state) const override {
    return std::make_unique<GzipDecoder>(*source_, span, state);
  }

 private:
  SourcePtr source_;
};

}  // namespace

FramingPtr Open(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<Gzip>(std::move(source));
}

}  // namespace lz4sfs::gzip
