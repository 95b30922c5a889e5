#pragma once

// Where the data of a 7z file lies, and how it is coded. The layout is that of 7zFormat.txt in the
// LZMA SDK, which calls a block a folder.

#include <optional>
#include <string>
#include <vector>

#include "codec/archive/checked.h"

namespace lz4sfs::archives::seven_zip {

inline constexpr std::string_view kMagic = "7z\xBC\xAF\x27\x1C";
inline constexpr size_t kStartHeaderSize = 32;

enum Id : uint8_t {
  kEnd = 0,
  kHeader = 1,
  kArchiveProperties = 2,
  kMoreStreams = 3,
  kMainStreams = 4,
  kFiles = 5,
  kPackInfo = 6,
  kUnpackInfo = 7,
  kSubstreams = 8,
  kSize = 9,
  kCrc = 10,
  kFolder = 11,
  kCodersUnpackSize = 12,
  kSubstreamCounts = 13,
  kEmptyStream = 14,
  kEmptyFile = 15,
  kDeletion = 16,
  kName = 17,
  kModified = 20,
  kAttributes = 21,
  kEncodedHeader = 23,
};

struct Coder {
  uint64_t method = 0;
  ByteVector properties;
};

// Members that are compressed together.
struct Block {
  bool Uses(uint64_t method) const {
    return std::ranges::find(coders, method, &Coder::method) != coders.end();
  }

  ByteVector description;     // Of its coders, as the header has it.
  std::vector<Coder> coders;  // If they form a chain, from the decoded side to the stored one.
  bool is_chain = false;
  std::vector<uint64_t> output_sizes;
  std::vector<uint64_t> stored_sizes;
  Range stored;  // All of those, in the file.
  uint64_t size = 0;
  std::vector<MemberCheck> members;
};

// Takes the fields of a header off its front.
class HeaderReader : public ByteReader {
 public:
  explicit HeaderReader(Bytes bytes) : ByteReader(bytes, "the 7z header") {}

  uint64_t TakeNumber();
  // A number of things, each of which takes at least a bit of the rest.
  size_t TakeCount();
  std::vector<bool> TakeBits(size_t count);
  // The same after a byte that may say that all are set.
  std::vector<bool> TakeDefined(size_t count);
  // Takes the next id if it is this one.
  bool TakeIf(Id id);
  void Take(Id id);
  using ByteReader::Take;
};

// Throws kDamaged unless that holds.
void Expect(bool holds);

// Reads a description of streams, up to and with its end mark.
std::vector<Block> TakeBlocks(HeaderReader& in);

void AppendNumber(ByteVector& out, uint64_t number);

}  // namespace lz4sfs::archives::seven_zip
