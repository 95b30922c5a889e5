#pragma once

// The table of formats that hold a tree of members.

#include <span>
#include <string_view>

#include "codec/archive/archive.h"

namespace lz4sfs {

struct ArchiveFormat {
  // Enough for `recognises`.
  static constexpr size_t kHeadSize = 512;

  std::string_view name;
  std::string_view suffixes;  // As for StreamFormat.
  bool (*recognises)(Bytes head);
  archives::ArchivePtr (*open)(archives::InputPtr);
  // If set, a file with one of the suffixes is in the format also if its start passes this test.
  bool (*recognises_if_named)(Bytes head) = nullptr;
  // It neither compresses nor checks its data, and has no directory. So it is also looked for
  // inside streams, listing it takes a pass over all of it, and it can be shown as one file too.
  bool bare = false;
  // Members are compressed together, so that reaching one takes far longer than listing all.
  bool solid = false;
  // Documents and programs are often in this format inside, under suffixes of their own.
  bool wraps_documents = false;
};

std::span<const ArchiveFormat> ArchiveFormats();

}  // namespace lz4sfs
