#include "codec/lz4s/v1/packer.h"

#include "codec/io/spool.h"
#include "codec/lz4s/encoder/encoder.h"
#include "codec/lz4s/v1/layout.h"

namespace lz4sfs::lz4s::v1 {
namespace {

// Blocks are encoded apart and joined: a copy's offset is relative, so tokens can move.
constexpr size_t kBlockSize = 2 * kMiB;
static_assert(kBlockSize % kStride == 0 && BlockPipeline::kSlack >= kEncoderSlack);

// The index entries of a block, with positions counted from its first token.
std::vector<IndexEntry> IndexTokens(Bytes tokens) {
  std::vector<IndexEntry> entries;
  const uint8_t* end = tokens.data() + tokens.size();
  uint64_t decoded = 0;
  for (const uint8_t* in = tokens.data(); in != end;) {
    const auto position = static_cast<uint64_t>(in - tokens.data());
    Token token;
    in = ParseToken(in, end, token);
    const uint64_t mark = entries.size() * kStride;
    if (decoded + token.decoded_size() > mark) entries.push_back({position, mark - decoded});
    decoded += token.decoded_size();
  }
  return entries;
}

class V1Packer final : public Packer {
 public:
  V1Packer(Sink& out, const PackOptions& options)
      : out_(out),
        level_(options.level),
        pipeline_(kBlockSize, options.threads,
                  [this](Bytes block, uint64_t number) { return Encode(block, number); }) {
    if (options.dictionary) {
      AppendBytes(first_history_, options.dictionary->Tail(kWindowSize - kMarker.size()));
    }
    AppendBytes(first_history_, AsBytes(kMarker));
    out_.Write(AsBytes(kMarker));
  }

  void Write(Bytes bytes) override { pipeline_.Write(bytes); }

  void Finish() override {
    pipeline_.Finish();
    out_.Write(ByteVector{0});
    Copy(index_, {0, index_.size()}, out_);
  }

 private:
  BlockPipeline::Commit Encode(Bytes block, uint64_t number) {
    ByteVector tokens = EncodeTokens(block, number == 0 ? first_history_ : Bytes{}, level_);
    auto indexed = IndexTokens(tokens);
    return [this, entries = std::move(indexed), tokens = std::move(tokens)] {
      ByteVector stored;
      for (IndexEntry entry : entries) {
        entry.token_position += position_;
        Append(stored, entry.Encode());
      }
      index_.Write(stored);
      out_.Write(tokens);
      position_ += tokens.size();
    };
  }

  Sink& out_;
  Level level_;
  ByteVector first_history_;
  uint64_t position_ = kMarker.size();
  Spool index_;
  BlockPipeline pipeline_;
};

}  // namespace

std::unique_ptr<Packer> MakePacker(Sink& out, const PackOptions& options) {
  return std::make_unique<V1Packer>(out, options);
}

}  // namespace lz4sfs::lz4s::v1
