// One suite for every Stream, on files from the stock tools.

#include <gmock/gmock.h>
#include <lz4.h>

#include <random>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

struct Maker {
  std::string name;
  // A shell command that turns `in` into `out`; `head` and `tail` are the two parts of `in`.
  std::string command;
  std::function<ByteVector(Bytes)> make;
  bool uses_dictionary = false;
};

ByteVector Lz4Block(Bytes content) {
  std::string block(LZ4_COMPRESSBOUND(content.size()), '\0');
  block.resize(LZ4_compress_default(AsText(content).data(), block.data(),
                                    static_cast<int>(content.size()),
                                    static_cast<int>(block.size())));
  return FromText(block);
}

ByteVector Mozilla(Bytes content) {
  ByteVector file = FromText({"mozLz40\0", 8});
  Append(file, static_cast<uint32_t>(content.size()));
  AppendBytes(file, Lz4Block(content));
  return file;
}

// Groups of three chunks.
ByteVector Hadoop(Bytes content) {
  constexpr size_t kChunk = 100'000;
  ByteVector file(content.empty() ? 4 : 0);
  for (size_t at = 0; at < content.size(); at += kChunk) {
    const size_t left = content.size() - at;
    if (at % (3 * kChunk) == 0) Append(file, __builtin_bswap32(std::min(left, 3 * kChunk)));
    const ByteVector block = Lz4Block(content.subspan(at, std::min(left, kChunk)));
    Append(file, __builtin_bswap32(block.size()));
    AppendBytes(file, block);
  }
  return file;
}

Maker Ours(std::string name, Format format, const PackOptions& options = {.level = Level::kFast}) {
  return {std::move(name), "", [=](Bytes content) { return Packed(content, format, options); }};
}

std::vector<Maker> Makers() {
  return {
      Ours("lz4s2", Format::kLz4s2),
      Ours("lz4s2_dense", Format::kLz4s2, {.level = Level::kFast, .dense = true}),
      Ours("lz4s1", Format::kLz4s1),
      Ours("lz4_ours", Format::kLz4),
      Ours("xz_ours", Format::kXz, {.level = Level::kFast, .filter = "delta:2"}),
      {"lz4_mozilla", "", Mozilla},
      {"lz4_hadoop", "", Hadoop},
      {"lz4", "lz4 -q <in >out"},
      {"lz4_linked", "lz4 -q -BD -B4 -BX --content-size in out"},
      {"lz4_short_blocks", "lz4 -q -B100000 --no-frame-crc <in >out"},
      {"lz4_legacy", "lz4 -q -l <in >out"},
      {"lz4_joined",
       R"((printf '\120\052\115\030\001\0\0\0x'; lz4 -q -BD -B5 <head; lz4 -q -l <tail) >out)"},
      {"lz4_dictionary", "lz4 -q -B4 -D dictionary <in >out", nullptr, true},
      {"lz4_linked_dictionary", "lz4 -q -BD -B4 -D dictionary <in >out", nullptr, true},
      {"zstd", "zstd -q in -o out"},
      {"zstd_piped", "cat in | zstd -q --long=27 >out"},
      {"zstd_frames", "pzstd -q -1 -p2 <in >out"},
      {"zstd_joined",
       R"((printf '\120\052\115\030\001\0\0\0x'; zstd -qc head; zstd -qc tail) >out)"},
      {"zstd_dictionary", "zstd -q -D dictionary in -o out", nullptr, true},
      {"gzip", "gzip -1 <in >out"},
      {"gzip_joined", "(gzip -1 <head; gzip </dev/null; gzip -1 --rsyncable <tail) >out"},
      {"gzip_best", "gzip -9 <in >out"},
      {"bgzip", "bgzip <in >out"},
      {"bgzip_and_gzip", "(bgzip <head; gzip <tail) >out"},
      {"dictzip", "if [ -s in ]; then dictzip -k in && mv in.dz out; else gzip <in >out; fi"},
      {"xz", "xz -0 -T1 <in >out"},
      {"xz_blocks", "xz --block-size=300K --check=sha256 --x86 --lzma2=preset=0 <in >out"},
      {"xz_joined",
       "(xz -0 --check=none <head; head -c 8 /dev/zero; xz -0 --check=crc32 <tail) >out"},
      {"lzma", "xz -0 -Flzma <in >out"},
      {"lzip", "lzip -0 <in >out"},
      {"lzip_members", "lzip -0 -b100k <in >out"},
      {"bzip2_joined", "(bzip2 -1 <head; bzip2 -1 <tail) >out"},
      {"compress", "compress -f <in >out"},
  };
}

class StreamContract : public testing::TestWithParam<Maker> {
 protected:
  ByteVector Stored(const ByteVector& content) {
    if (GetParam().make) return GetParam().make(content);
    folder_.Write("in", content);
    folder_.Write("head", Bytes(content).first(content.size() / 3));
    folder_.Write("tail", Bytes(content).subspan(content.size() / 3));
    folder_.Write("dictionary", Records(30'000, 9));
    folder_.Run(GetParam().command);
    if (GetParam().uses_dictionary)
      options_.read.dictionaries = {std::make_shared<Dictionary>(folder_.Read("dictionary"))};
    return folder_.Read("out");
  }

  std::string Name() const { return GetParam().name.starts_with("lz4") ? "a.lz4" : "a"; }

  TempFolder folder_;
  WorkspaceOptions options_{.cache_size = kMiB, .cache_folder = folder_ / "cache", .threads = 2};
};

TEST_P(StreamContract, GivesAnyRangeWithNoCacheFolderAFreshOneAndAFilledOne) {
  const ByteVector content = Mixture((2 * kMiB) + 300'001);
  const SourcePtr stored = InMemory(Stored(content));
  std::mt19937 random(3);
  for (const int round : {0, 1, 2}) {
    options_.cache_folder_size = round == 0 ? 0 : kGiB;
    Workspace workspace(options_);
    const uint64_t scans = counters.scans.value();
    const StoredFile file(workspace, stored, Name());
    const StreamReader& reader = *file.decoded()->Reader();
    ASSERT_EQ(reader.size(), content.size());
    if (round == 2) {
      EXPECT_EQ(counters.scans.value(), scans);
    }
    for (uint64_t end = content.size(); end != 0;) {
      const uint64_t begin =
          end - std::min<uint64_t>(end, 1 + (random() % (size_t{1} << (random() % 20))));
      ASSERT_TRUE(AsText(reader.Read({begin, end - begin})) ==
                  AsText(content).substr(begin, end - begin))
          << begin;
      end = begin;
    }
    MemorySink whole;
    file.decoded()->StartDecoder()->DrainTo(whole);
    EXPECT_TRUE(whole.bytes == content);
  }
}

TEST_P(StreamContract, EmptyContentIsAnEmptyFile) {
  const SourcePtr stored = InMemory(Stored({}));
  Workspace workspace(options_);
  EXPECT_EQ(StoredFile(workspace, stored, Name()).decoded()->Reader()->size(), 0);
}

TEST_P(StreamContract, HalfAFileIsTruncatedNotShorter) {
  ByteVector stored = Stored(Mixture(400'000));
  stored.resize((stored.size() / 2) + 1);
  Workspace workspace(options_);
  const std::string error = ErrorOf(
      [&] { StoredFile(workspace, InMemory(stored), Name()).decoded()->Reader()->Head(kGiB); });
  // Nothing marks the end of a .Z file, and mozLz4 is one bare block.
  if (GetParam().name == "compress") return;
  EXPECT_THAT(error,
              testing::HasSubstr(GetParam().name == "lz4_mozilla" ? "damaged" : "truncated"));
}

INSTANTIATE_TEST_SUITE_P(Formats, StreamContract, testing::ValuesIn(Makers()),
                         [](const auto& each) { return each.param.name; });

}  // namespace
}  // namespace lz4sfs::test
