#pragma once

// The table of formats: how each is recognised, named and opened.

#include <memory>
#include <optional>
#include <string>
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
  kTar,
  k7z,
  kZip,
  kPlain,  // None of the above.
};

std::string_view FormatName(Format format);

// The content decides. `name` matters only to formats that have no magic.
Format Sniff(const Source& source, std::string_view name);

// The format whose magic `head` starts with: all that can be told of a pipe.
std::optional<Format> SniffMagic(Bytes head);

// For a file that should be in one of the formats, and is not.
[[noreturn]] void FailUnknownFormat(const Source& source);

// Null for LZ4s, which needs none, and for archives and plain files.
FramingPtr OpenFraming(Format format, SourcePtr source, const ReadOptions& options);

// For kLz4s2, kLz4s1, kLz4 and kXz. `out` must outlive the packer.
std::unique_ptr<Packer> MakePacker(Format format, Sink& out, const PackOptions& options);

// What a name with a known suffix stands for.
struct DecodedName {
  std::string file;    // "src.tar.xz" and "src.txz" give "src.tar"...
  std::string folder;  // ...or "src".
  size_t rank;         // Of two files that want one name, the lower gets it.
  Format suggested;

  bool says_tar() const { return file != folder; }
};
std::optional<DecodedName> DecodeName(std::string_view name);
// `name` without a known suffix.
std::string DecodedFileName(std::string_view name);

}  // namespace lz4sfs
