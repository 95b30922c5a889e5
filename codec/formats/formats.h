#pragma once

// Tells which format a file is in, by its content and by its name.

#include <optional>
#include <string>
#include <string_view>

#include "codec/formats/archive_formats.h"
#include "codec/formats/stream_formats.h"

namespace lz4sfs {

// A row of one of the two tables. An archive's own bytes count as a plain stream.
struct FileFormat {
  Format stream = Format::kPlain;
  const ArchiveFormat* archive = nullptr;

  bool known() const { return stream != Format::kPlain || archive != nullptr; }
  std::string_view name() const { return archive != nullptr ? archive->name : RowOf(stream).name; }
};

// The content decides. `name` matters only to formats that have no magic.
FileFormat Sniff(const Source& source, std::string_view name);
// The format whose magic `head` starts with: all that can be told of a pipe.
FileFormat SniffMagic(Bytes head);
// An archive that stands behind a program, for a file in which Sniff finds nothing.
FileFormat SniffHidden(const Source& source);
// The archive that a stream's decoded `head` starts, or null. `expected` says that the
// stream's name, or the user, promises one.
const ArchiveFormat* SniffInside(Bytes head, bool expected);

// What a name with a known suffix stands for.
struct DecodedName {
  std::string file;    // "src.tar.xz" and "src.txz" give "src.tar"...
  std::string folder;  // ...or "src".
  size_t rank;         // Of two files that want one name, the lower gets it.
  FileFormat suggested;
  bool asked_for = false;    // The suffix is not one of ours, and a user has named it.
  bool is_document = false;  // It is JSON, and a user wants to see that as `folder`.

  bool says_archive() const { return file != folder; }
};
std::optional<DecodedName> DecodeName(std::string_view name);
// `name` without a known suffix.
std::string DecodedFileName(std::string_view name);

}  // namespace lz4sfs
