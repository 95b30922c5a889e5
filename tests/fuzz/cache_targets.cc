#include "tests/fuzz/cache_targets.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/remote/block_store.h"
#include "cache/seek/shadow.h"
#include "codec/net/headers.h"
#include "codec/net/http_source.h"
#include "tests/fuzz/parts.h"

namespace lz4sfs::test {
namespace {

constexpr size_t kChunkSize = 3000;

struct Folder {
  TempFolder temporary;
  DiskCache disk{temporary / "cache", kGiB, {}};
  std::shared_ptr<SavedEntries> entries = std::make_shared<SavedEntries>(
      disk, Shared().windows, InMemory(Noise(100)), ReadOptions(), false);
  std::string shadow_name = entries->NewName("shadow").value_or("");

  Fd Replace(const std::string& name, Bytes bytes) {
    disk.Remove(name);
    Fd file = disk.OpenOrCreate(name);
    WriteFully(file.get(), bytes);
    return file;
  }
  ByteVector Read(const std::string& name) { return FileSource(disk.Open(name)).Head(kGiB); }
};

Folder& TheFolder() {
  static Folder folder;
  return folder;
}

}  // namespace

void ShadowFile(Bytes input) {
  constexpr size_t kRecordSize = 32;
  std::vector<ByteVector> parts = Cut(input, 2);
  ByteVector& file = parts[0];
  ByteVector& table = parts[1];
  std::vector<uint64_t> offsets = {0};
  for (size_t at = 0; at + kRecordSize <= table.size(); at += kRecordSize) {
    offsets.push_back(Load<uint64_t>(&table[at]));
    const auto stored = Load<Range>(&table[at + 8]);
    if (!stored.Within(file.size())) continue;
    Store(&table[at + 24],
          Checksum(Bytes(file).subspan(stored.offset, stored.size), offsets.back()));
  }
  const uint64_t table_offset = file.size();
  AppendBytes(file, table);
  Append(file, table_offset);
  Append(file, Checksum(table, Checksum(AsBytes(TheFolder().shadow_name))));
  TheFolder().Replace(TheFolder().shadow_name, file);
  const Shadow shadow(TheFolder().entries);
  ByteVector out(kChunkSize);
  size_t loaded = 0;
  for (const uint64_t offset : offsets) loaded += shadow.Load(offset, out) ? 1 : 0;
  if (loaded == 0) FailDamaged("no chunk is sound");
}

std::vector<ByteVector> ShadowSeeds() {
  TheFolder().disk.Remove(TheFolder().shadow_name);
  Shadow shadow(TheFolder().entries);
  shadow.Save(0, Records(kChunkSize));
  shadow.Save(kChunkSize, Mixture(kChunkSize));
  shadow.CommitIfWhole(2 * kChunkSize);
  const ByteVector file = TheFolder().Read(TheFolder().shadow_name);
  const auto table = file.begin() + static_cast<ptrdiff_t>(Load<uint64_t>(&file[file.size() - 16]));
  return {Joined({{file.begin(), table}, {table, file.end() - 16}})};
}

void BlocksFile(Bytes input) {
  constexpr size_t kSize = BlockStore::kBlockSize;
  static const ByteVector kContent = Noise((2 * kSize) + 100);
  static const ByteVector kSound = [] {
    BlockStore(TheFolder().disk, "key").Save(0, kContent);
    return TheFolder().Read("key.blocks-0");
  }();
  const std::vector<ByteVector> parts = Cut(input, 2);
  // Each edit copies eight bytes within the file, changes one, or cuts the file short.
  ByteVector file = kSound;
  for (ByteReader in(parts[0], "the edits"); in.remaining() >= 9 && file.size() > 8;) {
    const auto kind = in.Take<uint8_t>();
    const size_t from = in.Take<uint32_t>() % (file.size() - 8);
    const size_t to = in.Take<uint32_t>() % (file.size() - 8);
    if (kind % 3 == 0) std::memmove(&file[to], &file[from], 8);
    if (kind % 3 == 1) file[to] ^= kind;
    if (kind % 3 == 2) file.resize(to);
  }
  TheFolder().Replace("key.blocks-0", file);
  BlockStore store(TheFolder().disk, "key");
  for (uint64_t block = 0; block < 3; ++block) {
    const Bytes right = Bytes(kContent).subspan(block * kSize, block == 2 ? 100 : kSize);
    ByteVector out(right.size());
    Require(store.Load(block, out) ? std::ranges::equal(out, right) : file != kSound,
            "a block is wrong or lost");
  }
  if (const auto version = HttpVersion::Decode(AsText(parts[1]))) {
    Require(HttpVersion::Decode(version->Encode()).has_value(), "a note does not read back");
  }
  ParseContentRange(AsText(parts[1]));
  FindBearerChallenge(AsText(parts[1]));
}

std::vector<ByteVector> BlocksSeeds() {
  return {Joined({{}, FromText(HttpVersion{5, "\"1\""}.Encode())}),
          Joined({{0, 8, 0, 0, 0, 0, 0, 0, 0}, FromText("bytes 0-4/5")}),
          Joined({Noise(27), FromText(R"(Bearer realm="a",scope=b)")})};
}

}  // namespace lz4sfs::test
