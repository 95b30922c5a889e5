#include "codec/lz4/packer.h"

#include <lz4.h>
#include <lz4hc.h>
#include <xxhash.h>

#include "codec/lz4/layout.h"

namespace lz4sfs::lz4 {
namespace {

// Returns 0 if the result does not fit.
int CompressBlock(Bytes block, Bytes dictionary, Level level, MutableBytes out) {
  const auto* from = reinterpret_cast<const char*>(block.data());
  const auto* history = reinterpret_cast<const char*>(dictionary.data());
  auto* to = reinterpret_cast<char*>(out.data());
  const auto size = static_cast<int>(block.size());
  const auto room = static_cast<int>(out.size());
  if (level == Level::kFast) {
    LZ4_stream_t state;
    LZ4_initStream(&state, sizeof state);
    if (!dictionary.empty()) LZ4_loadDict(&state, history, static_cast<int>(dictionary.size()));
    return LZ4_compress_fast_continue(&state, from, to, size, room, 1);
  }
  const auto state = std::make_unique_for_overwrite<LZ4_streamHC_t>();
  LZ4_initStreamHC(state.get(), sizeof *state);
  LZ4_resetStreamHC_fast(state.get(),
                         level == Level::kBest ? LZ4HC_CLEVEL_MAX : LZ4HC_CLEVEL_DEFAULT);
  if (!dictionary.empty()) {
    LZ4_loadDictHC(state.get(), history, static_cast<int>(dictionary.size()));
  }
  return LZ4_compress_HC_continue(state.get(), from, to, size, room);
}

class Lz4Packer final : public Packer {
 public:
  Lz4Packer(Sink& out, const PackOptions& options)
      : out_(out),
        options_(options),
        content_checksum_(XXH32_createState(), XXH32_freeState),
        pipeline_(MostBlockSize(kPackedBlockByte), options.threads,
                  [this](Bytes block, uint64_t /*number*/) { return Encode(block); }) {
    if (XXH32_reset(content_checksum_.get(), 0) != XXH_OK) throw std::bad_alloc();
    if (options.dictionary) table_.dictionary_checksum = Checksum(dictionary()) | 1;
    out_.Write(PackedFrameHeader());
  }

  void Write(Bytes bytes) override { pipeline_.Write(bytes); }

  void Finish() override {
    pipeline_.Finish();
    ByteVector end(sizeof(uint32_t));
    Append(end, XXH32_digest(content_checksum_.get()));
    out_.Write(end);
    out_.Write(EncodeSeekTable(table_));
  }

 private:
  Bytes dictionary() const {
    return options_.dictionary ? options_.dictionary->Tail(kHistorySize) : Bytes{};
  }

  BlockPipeline::Commit Encode(Bytes block) {
    Buffer buffer(block.size() - 1);
    const auto size =
        static_cast<uint32_t>(CompressBlock(block, dictionary(), options_.level, buffer.span()));
    const Bytes data = size == 0 ? block : Bytes(buffer.data(), size);
    ByteVector stored;
    Append(stored, static_cast<uint32_t>(data.size()) | (size == 0 ? kStoredBlock : 0));
    AppendBytes(stored, data);
    Append(stored, XXH32(data.data(), data.size(), 0));
    return [this, block, stored = std::move(stored)] {
      XXH32_update(content_checksum_.get(), block.data(), block.size());
      table_.content_size += block.size();
      table_.stored_sizes.push_back(static_cast<uint32_t>(stored.size()));
      out_.Write(stored);
    };
  }

  Sink& out_;
  PackOptions options_;
  std::unique_ptr<XXH32_state_t, decltype(&XXH32_freeState)> content_checksum_;
  SeekTable table_;
  BlockPipeline pipeline_;
};

}  // namespace

std::unique_ptr<Packer> MakePacker(Sink& out, const PackOptions& options) {
  return std::make_unique<Lz4Packer>(out, options);
}

}  // namespace lz4sfs::lz4
