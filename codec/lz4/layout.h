#pragma once

// LZ4's frame format, as far as both the reader and the packer need it, and our seek table.

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "codec/io/source.h"

namespace lz4sfs::lz4 {

inline constexpr std::string_view kFrameMagic = "\x04\x22\x4D\x18";
inline constexpr std::string_view kLegacyMagic = "\x02\x21\x4C\x18";
inline constexpr std::string_view kMozillaMagic{"mozLz40\0", 8};

// How far back a copy reaches, into earlier blocks or a dictionary.
inline constexpr size_t kHistorySize = 64 * kKiB;

// The first byte of a frame's descriptor.
inline constexpr uint8_t kVersionBits = 0xC0;
inline constexpr uint8_t kVersion1 = 0x40;
inline constexpr uint8_t kIndependentBlocks = 0x20;
inline constexpr uint8_t kBlockChecksums = 0x10;
inline constexpr uint8_t kHasContentSize = 0x08;
inline constexpr uint8_t kContentChecksum = 0x04;
inline constexpr uint8_t kReservedFlag = 0x02;
inline constexpr uint8_t kHasDictionaryId = 0x01;

// In a block's header.
inline constexpr uint32_t kStoredBlock = 0x80000000;

// From the second byte of a descriptor.
constexpr size_t MostBlockSize(uint8_t byte) { return size_t{1} << (8 + (2 * (byte >> 4))); }

// Magic, descriptor and its checksum of the frames that we write: independent blocks of 256 KiB,
// with block checksums and a content checksum.
inline constexpr uint8_t kPackedFlags =
    kVersion1 | kIndependentBlocks | kBlockChecksums | kContentChecksum;
inline constexpr uint8_t kPackedBlockByte = 0x50;
ByteVector PackedFrameHeader();

// The checksum that ends a frame's descriptor.
uint8_t DescriptorChecksum(Bytes descriptor);

// Describes the one frame before it. docs/format.md is the specification.
struct SeekTable {
  std::vector<uint32_t> stored_sizes;  // Of each block, with its header and checksum.
  uint64_t content_size = 0;
  uint64_t dictionary_checksum = 0;  // 0 if there is no dictionary.
};

// The table as a skippable frame.
ByteVector EncodeSeekTable(const SeekTable& table);
// Tells the payload of such a frame from what other programs put into skippable ones.
bool EndsLikeSeekTable(const Source& file, Range payload);
// Nothing if `file` does not end in a sound table that accounts for all of it.
std::optional<SeekTable> ReadSeekTable(const Source& file);

}  // namespace lz4sfs::lz4
