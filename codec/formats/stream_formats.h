#pragma once

// The table of formats that hold one stream of bytes.

#include <array>
#include <memory>
#include <span>
#include <string_view>

#include "codec/stream/framing.h"
#include "codec/stream/packer.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

enum class Format {
  kLz4s2,
  kLz4s1,
  kLz4,
  kMozillaLz4,
  kHadoopLz4,
  kZstd,
  kXz,
  kLzip,
  kLzma,
  kGzip,
  kBzip2,
  kCompress,
  kPlain,  // None of the above.
};

struct StreamFormat {
  Format format;
  std::string_view name;
  std::array<std::string_view, 2> magics;
  // In lower case. "a=b" says that the suffix a stands for b and compression.
  std::string_view suffixes;
  // Null for LZ4s and for plain files, which seek without a Framing.
  FramingPtr (*open)(SourcePtr, const ReadOptions&) = nullptr;
  bool has_checksums = true;
  // Two of its files, joined, are one of its files.
  bool has_members = has_checksums && open != nullptr;
};

// In the order of Format, which also settles disputes over a name.
std::span<const StreamFormat> StreamFormats();
const StreamFormat& RowOf(Format format);

// Null for a format that has none.
FramingPtr OpenFraming(Format format, SourcePtr source, const ReadOptions& options);

// For kLz4s2, kLz4s1, kLz4 and kXz. `out` must outlive the packer.
std::unique_ptr<Packer> MakePacker(Format format, Sink& out, const PackOptions& options);

}  // namespace lz4sfs
