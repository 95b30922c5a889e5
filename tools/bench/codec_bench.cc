// Decoding on one core: codec_bench [--benchmark_...] FILE...
// Beside each FILE lies FILE.lz4s. Both decoders read from memory and write through one buffer.

#include <benchmark/benchmark.h>
#include <lz4.h>

#include "cache/open/open.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

// What squashfs and most other users of LZ4 decode at a time.
constexpr size_t kBlockSize = 128 * kKiB;

void DecodeLz4s(benchmark::State& state, const std::string& path) {
  const ByteVector original = ReadSmallFile(path, kGiB);
  const SourcePtr stored = std::make_shared<MemorySource>(ReadSmallFile(path + ".lz4s", kGiB));
  if (Workspace workspace({});
      StoredFile(workspace, stored, "").decoded()->Reader()->Head(kGiB) != original)
    state.SkipWithError("wrong bytes");
  Buffer out(kBlockSize);
  while (state.KeepRunning()) {
    // Afresh each time, or shared chunks would come from the last pass's cache.
    Workspace workspace({});
    const StoredFile file(workspace, stored, "");
    const Source& reader = file.decoded()->Reader()->ForOnePass();
    for (uint64_t at = 0; at < reader.size(); at += kBlockSize) {
      reader.ReadAt(at, out.span().first(std::min(kBlockSize, reader.size() - at)));
      benchmark::ClobberMemory();
    }
  }
  state.SetBytesProcessed(state.iterations() * std::ssize(original));
}

void DecodeLz4(benchmark::State& state, const std::string& path) {
  const ByteVector original = ReadSmallFile(path, kGiB);
  std::string out(LZ4_COMPRESSBOUND(kBlockSize), '\0');
  std::vector<std::string> blocks;
  for (size_t at = 0; at < original.size(); at += kBlockSize) {
    const std::string_view block = AsText(original).substr(at, kBlockSize);
    blocks.emplace_back(
        out.data(), LZ4_compress_default(block.data(), out.data(), static_cast<int>(block.size()),
                                         static_cast<int>(out.size())));
  }
  while (state.KeepRunning()) {
    for (const std::string& block : blocks) {
      if (LZ4_decompress_safe(block.data(), out.data(), static_cast<int>(block.size()),
                              kBlockSize) < 0) {
        state.SkipWithError("LZ4 failed");
      }
    }
  }
  state.SetBytesProcessed(state.iterations() * std::ssize(original));
}

}  // namespace
}  // namespace lz4sfs

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  for (const std::string& path : std::vector<std::string>(argv + 1, argv + argc)) {
    const std::string name = lz4sfs::FileNameOf(path);
    benchmark::RegisterBenchmark((name + "/lz4sfs").c_str(), lz4sfs::DecodeLz4s, path);
    benchmark::RegisterBenchmark((name + "/LZ4_decompress_safe").c_str(), lz4sfs::DecodeLz4, path);
  }
  benchmark::RunSpecifiedBenchmarks();
}
