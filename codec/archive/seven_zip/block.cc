#include "codec/archive/seven_zip/block.h"

#include <archive.h>

#include "codec/archive/libarchive/reader.h"
#include "codec/archive/methods.h"
#include "codec/archive/seven_zip/lzma_chain.h"
#include "codec/archive/seven_zip_program.h"
#include "codec/base/limits.h"
#include "codec/io/joined_source.h"
#include "codec/xz/coder.h"

namespace lz4sfs::archives::seven_zip {
namespace {

// The numbers are those of Methods.txt in the LZMA SDK.
constexpr uint64_t kCopy = 0;
constexpr uint64_t kAes = 0x06F10701;
constexpr uint64_t kPpmd = 0x030401;
constexpr uint64_t kBcj2 = 0x0303011B;

using Decode = std::unique_ptr<Decoder> (*)(SourcePtr stored);

// For a block that has one method, and no filter.
Decode SimpleDecoderOf(const Block& block) {
  constexpr std::array<std::pair<uint64_t, Decode>, 5> kSimple = {{{kCopy, DecodeStored},
                                                                   {0x040108, DecodeDeflate},
                                                                   {0x040202, DecodeBzip2},
                                                                   {0x04F71101, DecodeZstd},
                                                                   {0x04F71104, DecodeLz4}}};
  for (const auto& [method, decode] : kSimple) {
    if (block.is_chain && block.coders.size() == 1 && block.Uses(method)) return decode;
  }
  return nullptr;
}

// The ends of a 7z file whose one member is all of the block.
ProgramJob::Ends EndsFor(const Block& block, uint64_t offset, uint64_t middle_size) {
  ByteVector tail = {kHeader, kMainStreams, kPackInfo};
  const auto append = [&tail](std::initializer_list<uint8_t> bytes) { AppendBytes(tail, bytes); };
  AppendNumber(tail, offset);
  AppendNumber(tail, block.stored_sizes.size());
  append({kSize});
  for (const uint64_t size : block.stored_sizes) AppendNumber(tail, size);
  append({kEnd, kUnpackInfo, kFolder, 1, 0});
  AppendBytes(tail, block.description);
  append({kCodersUnpackSize});
  for (const uint64_t size : block.output_sizes) AppendNumber(tail, size);
  append({kEnd, kSubstreams, kEnd, kEnd, kFiles, 1, kName, 5, 0, 'm', 0, 0, 0, kEnd, kEnd});

  ByteVector place;
  Append(place, Range{middle_size, tail.size()});
  Append(place, Crc32(tail));
  ByteVector head(kMagic.begin(), kMagic.end());
  Append(head, std::array<uint8_t, 2>{0, 4});  // The version.
  Append(head, Crc32(place));
  AppendBytes(head, place);
  return {std::move(head), std::move(tail)};
}

// The size of its dictionary or its model.
uint64_t StatedMemory(const Coder& coder) {
  const ByteVector& stated = coder.properties;
  if (coder.method == kLzma2 && !stated.empty())
    return uint64_t{2U | (stated[0] & 1U)} << ((std::min<int>(stated[0], 40) / 2) + 11);
  return (coder.method == kLzma || coder.method == kPpmd) && stated.size() >= 5
             ? Load<uint32_t>(&stated[1])
             : 0;
}

// It has PPMd and BCJ2, though not in all the chains that 7-Zip writes.
std::unique_ptr<Decoder> DecodeWithLibarchive(SourcePtr stored, const Block& block) {
  for (const Coder& coder : block.coders) {
    if (StatedMemory(coder) > limits::kDecoderMemory) xz::Check(LZMA_MEMLIMIT_ERROR);
  }
  ProgramJob::Ends ends = EndsFor(block, 0, stored->size());
  return DecodeOnlyMember(
      std::make_shared<JoinedSource>(std::vector<SourcePtr>{
          std::make_shared<MemorySource>(std::move(ends.head)), std::move(stored),
          std::make_shared<MemorySource>(std::move(ends.tail))}),
      {[](archive* handle) { archive_read_support_format_7zip(handle); }});
}

bool GoesToLibarchive(const Block& block) {
  return !IsEncrypted(block) && (block.Uses(kPpmd) || block.Uses(kBcj2)) && !HasSevenZipProgram();
}

// libarchive takes the chains that it lacks for damage, and may do so anywhere in the block.
class Doubted final : public Decoder {
 public:
  Doubted(std::unique_ptr<Decoder> inner, std::string methods)
      : inner_(std::move(inner)), methods_(std::move(methods)) {}

  size_t Read(MutableBytes out) override try {
    return inner_->Read(out);
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    FailDamaged("damaged, or its use of {} takes 7-Zip's program: install the package 7zip",
                methods_);
  }

 private:
  std::unique_ptr<Decoder> inner_;
  std::string methods_;
};

std::unique_ptr<Decoder> DecodeUnchecked(const SourcePtr& file, const Block& block,
                                         Password& password) {
  if (!block.stored.Within(file->size())) FailTruncated();
  SourcePtr stored = std::make_shared<SliceSource>(file, block.stored);
  const std::optional<std::string> rare = RareMethodsOf(block);
  if (!rare) {
    const Decode simple = SimpleDecoderOf(block);
    return simple != nullptr ? simple(std::move(stored))
                             : DecodeLzmaChain(std::move(stored), block);
  }
  if (GoesToLibarchive(block)) return DecodeWithLibarchive(std::move(stored), block);
  NeedSevenZipProgram(*rare);  // Before anybody is asked for a password.
  return DecodeWithProgram(
      {.type = "7z",
       .method = *rare,
       .source = file,
       .stored = block.stored,
       .ends = [&](uint64_t offset, uint64_t size) { return EndsFor(block, offset, size); },
       .password = IsEncrypted(block) ? std::optional(password.Get()) : std::nullopt});
}

}  // namespace

bool IsEncrypted(const Block& block) { return block.Uses(kAes); }

std::optional<std::string> RareMethodsOf(const Block& block) {
  if (SimpleDecoderOf(block) != nullptr || IsLzmaChain(block)) return std::nullopt;
  if (IsEncrypted(block)) return "encryption by a password";
  std::string names;
  for (const Coder& coder : block.coders) {
    names += names.empty() ? "the methods " : ", ";
    names += coder.method == kPpmd ? "PPMd" : fmt::format("{:06X}", coder.method);
  }
  return block.Uses(kBcj2) ? "BCJ2" : names;
}

std::unique_ptr<Decoder> DecodeBlock(const SourcePtr& file, const Block& block,
                                     Password& password) {
  std::unique_ptr<Decoder> decoder = Checked(DecodeUnchecked(file, block, password), block.members);
  if (!GoesToLibarchive(block)) return decoder;
  return std::make_unique<Doubted>(std::move(decoder), RareMethodsOf(block).value_or(""));
}

void TryBlock(const SourcePtr& file, const Block& block, Password& password) try {
  // With a wrong password it gives noise. That hardly passes for compressed data, and else only a
  // CRC tells.
  const bool compressed = block.coders.size() > 1 && !block.Uses(kCopy);
  DecodeBlock(file, block, password)
      ->Skip(compressed || !IsEncrypted(block) ? 64 * kKiB : std::max(block.members[0].size, kKiB));
} catch (const Error& error) {
  if (!error.is_fault()) throw;
  NeedSevenZipProgram(RareMethodsOf(block).value_or(""));
  if (error.kind() != ErrorKind::kDamaged) throw;
  if (IsEncrypted(block)) FailWrongPassword();
}

}  // namespace lz4sfs::archives::seven_zip
