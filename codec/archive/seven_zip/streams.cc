#include "codec/archive/seven_zip/streams.h"

#include "codec/base/limits.h"

namespace lz4sfs::archives::seven_zip {
namespace {

constexpr uint64_t kMostStreamsInBlock = 64;

// What follows the list of all blocks needs this of each.
struct Shape {
  uint64_t outputs = 0;
  uint64_t last_output = 0;  // The one that feeds no other coder.
  uint64_t stored_streams = 0;
};

uint64_t TakeSize(HeaderReader& in) {
  const uint64_t size = in.TakeNumber();
  Expect(size <= limits::kContentSize);
  return size;
}

std::vector<std::optional<uint32_t>> TakeCrcs(HeaderReader& in, size_t count) {
  std::vector<std::optional<uint32_t>> crcs;
  for (const bool defined : in.TakeDefined(count))
    crcs.push_back(defined ? std::optional(in.Take<uint32_t>()) : std::nullopt);
  return crcs;
}

Shape TakeCoders(HeaderReader& in, Block& block) {
  constexpr uint8_t kHasStreamCounts = 0x10;
  constexpr uint8_t kHasProperties = 0x20;
  HeaderReader start = in;
  Shape shape;
  uint64_t inputs = 0;
  for (size_t left = in.TakeCount(); left != 0; --left) {
    const auto flags = in.Take<uint8_t>();
    Coder& coder = block.coders.emplace_back();
    for (const uint8_t byte : in.TakeBytes(flags & 0x0F)) coder.method = coder.method << 8 | byte;
    inputs += (flags & kHasStreamCounts) != 0 ? TakeSize(in) : 1;
    shape.outputs += (flags & kHasStreamCounts) != 0 ? TakeSize(in) : 1;
    AppendBytes(coder.properties,
                in.TakeBytes((flags & kHasProperties) != 0 ? in.TakeNumber() : 0));
    Expect(shape.outputs == block.coders.size() && shape.outputs <= inputs &&
           inputs <= kMostStreamsInBlock);
  }
  Expect(shape.outputs != 0);
  std::vector<std::optional<uint64_t>> fed_by(inputs);
  uint64_t bound = 0;  // A bit for each output.
  for (uint64_t pair = 1; pair < shape.outputs; ++pair) {
    const uint64_t input = in.TakeNumber();
    const uint64_t output = in.TakeNumber();
    Expect(input < inputs && !fed_by[input] && output < shape.outputs &&
           (bound >> output & 1) == 0);
    fed_by[input] = output;
    bound |= uint64_t{1} << output;
  }
  shape.last_output = static_cast<uint64_t>(std::countr_one(bound));
  shape.stored_streams = inputs - (shape.outputs - 1);
  for (uint64_t i = 0; shape.stored_streams > 1 && i < shape.stored_streams; ++i) in.TakeNumber();
  AppendBytes(block.description, start.TakeBytes(start.remaining() - in.remaining()));

  block.is_chain = inputs == shape.outputs;
  if (!block.is_chain) return shape;
  std::vector<Coder> chain;
  for (std::optional<uint64_t> at = shape.last_output; at; at = fed_by[*at])
    chain.push_back(block.coders[*at]);
  Expect(chain.size() == block.coders.size());
  block.coders = std::move(chain);
  return shape;
}

// Each block has one member until TakeMembers says otherwise.
std::vector<Block> TakeUnpackInfo(HeaderReader& in, uint64_t offset,
                                  std::span<const uint64_t> stored_sizes) {
  in.Take(kFolder);
  const size_t count = in.TakeCount();
  Expect(in.Take<uint8_t>() == 0);  // They are described here, and not in another stream.
  std::vector<Block> blocks;
  std::vector<Shape> shapes;
  while (blocks.size() < count) shapes.push_back(TakeCoders(in, blocks.emplace_back()));
  in.Take(kCodersUnpackSize);
  for (size_t i = 0; i < count; ++i) {
    Block& block = blocks[i];
    while (block.output_sizes.size() < shapes[i].outputs)
      block.output_sizes.push_back(TakeSize(in));
    block.size = block.output_sizes[shapes[i].last_output];
    block.members = {{block.size}};
    Expect(shapes[i].stored_streams <= stored_sizes.size());
    block.stored.offset = offset;
    for (const uint64_t size : stored_sizes.first(shapes[i].stored_streams)) {
      block.stored_sizes.push_back(size);
      block.stored.size += size;
      Expect(block.stored.Within(limits::kContentSize));
    }
    stored_sizes = stored_sizes.subspan(shapes[i].stored_streams);
    offset = block.stored.end();
  }
  if (in.TakeIf(kCrc)) {
    auto block = blocks.begin();
    for (const std::optional<uint32_t>& crc : TakeCrcs(in, count)) (block++)->members[0].crc = crc;
  }
  in.Take(kEnd);
  return blocks;
}

void TakeMembers(HeaderReader& in, std::vector<Block>& blocks) {
  std::vector<size_t> counts(blocks.size(), 1);
  if (in.TakeIf(kSubstreamCounts)) std::ranges::generate(counts, [&] { return in.TakeCount(); });
  const bool has_sizes = in.TakeIf(kSize);
  std::vector<MemberCheck*> unchecked;
  for (size_t i = 0; i < blocks.size(); ++i) {
    std::vector<MemberCheck>& members = blocks[i].members;
    if (counts[i] != 1) members.clear();
    uint64_t left = blocks[i].size;
    while (members.size() < counts[i]) {
      Expect(has_sizes);
      members.push_back({members.size() + 1 < counts[i] ? in.TakeNumber() : left});
      Expect(members.back().size <= left);
      left -= members.back().size;
    }
    for (MemberCheck& member : members) {
      if (!member.crc) unchecked.push_back(&member);
    }
  }
  if (in.TakeIf(kCrc)) {
    auto member = unchecked.begin();
    for (const std::optional<uint32_t>& crc : TakeCrcs(in, unchecked.size()))
      (*member++)->crc = crc;
  }
  in.Take(kEnd);
}

}  // namespace

void Expect(bool holds) {
  if (!holds) FailDamaged("damaged: invalid 7z header");
}

// The leading ones of the first byte count the bytes that follow; its other bits are the highest.
uint64_t HeaderReader::TakeNumber() {
  const auto first = Take<uint8_t>();
  const auto more = static_cast<size_t>(std::countl_one(first));
  uint64_t number = 0;
  std::memcpy(&number, TakeBytes(more).data(), more);
  return more >= 7 ? number : number | uint64_t{first & (0x7FU >> more)} << (8 * more);
}

void AppendNumber(ByteVector& out, uint64_t number) {
  out.push_back(UINT8_MAX);
  Append(out, number);
}

size_t HeaderReader::TakeCount() {
  const uint64_t count = TakeNumber();
  Expect(count / 8 <= remaining());
  return count;
}

std::vector<bool> HeaderReader::TakeBits(size_t count) {
  const Bytes bytes = TakeBytes(DivideUp(count, 8));
  std::vector<bool> bits(count);
  for (size_t i = 0; i < count; ++i) bits[i] = (bytes[i / 8] & (0x80 >> (i % 8))) != 0;
  return bits;
}

std::vector<bool> HeaderReader::TakeDefined(size_t count) {
  return Take<uint8_t>() != 0 ? std::vector<bool>(count, true) : TakeBits(count);
}

bool HeaderReader::TakeIf(Id id) {
  if (HeaderReader(*this).Take<uint8_t>() != id) return false;
  Take<uint8_t>();
  return true;
}

void HeaderReader::Take(Id id) { Expect(TakeIf(id)); }

std::vector<Block> TakeBlocks(HeaderReader& in) {
  uint64_t offset = kStartHeaderSize;
  std::vector<uint64_t> stored_sizes;
  if (in.TakeIf(kPackInfo)) {
    offset += TakeSize(in);
    const size_t count = in.TakeCount();
    in.Take(kSize);
    while (stored_sizes.size() < count) stored_sizes.push_back(TakeSize(in));
    if (in.TakeIf(kCrc)) TakeCrcs(in, count);
    in.Take(kEnd);
  }
  std::vector<Block> blocks;
  if (in.TakeIf(kUnpackInfo)) blocks = TakeUnpackInfo(in, offset, stored_sizes);
  if (in.TakeIf(kSubstreams)) TakeMembers(in, blocks);
  in.Take(kEnd);
  std::erase_if(blocks, [](const Block& block) { return block.members.empty(); });
  return blocks;
}

}  // namespace lz4sfs::archives::seven_zip
