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
  bool (*recognises)(Bytes head) = nullptr;
  archives::ArchivePtr (*open)(const archives::Opening&);
  // If set, a file with one of the suffixes is in the format also if its start passes this test.
  bool (*recognises_if_named)(Bytes head) = nullptr;
  // In place of `recognises`, for a format whose magic lies further in.
  bool (*is_in)(const Source&) = nullptr;
  // If set, it may stand behind a program that unpacks it, and this finds it there.
  bool (*is_hidden_in)(const Source&) = nullptr;
  // It neither compresses nor checks its data.
  bool bare = false;
  // It has no directory, so listing it takes a pass over all of it.
  bool listed_by_pass = false;
  bool in_streams = false;  // It is also looked for inside compressed files.
  // It is nothing without its tree: it cannot be read, or packed, as one file without saying so.
  bool tree_only = false;
  // Members are compressed together, so that reaching one takes far longer than listing all.
  bool solid = false;
  // Documents and programs are often in this format inside, under suffixes of their own.
  bool wraps_documents = false;
};

std::span<const ArchiveFormat> ArchiveFormats();

}  // namespace lz4sfs
