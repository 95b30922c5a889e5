#pragma once

// The central directory at the end of a zip file.

#include "codec/archive/zip/entry.h"
#include "codec/io/source.h"

namespace lz4sfs::archives::zip {

struct DirectoryPlace {
  Range stored;
  uint64_t count = 0;
  // Where the offsets of each piece count from. A zip in one piece may stand behind a prefix.
  std::vector<uint64_t> disk_starts;
};

// A zip of several pieces is a JoinedSource.
DirectoryPlace LocateDirectory(const Source& zip);

// How many pieces come before this last one of a zip. 0 also if it is no such piece.
uint64_t CountEarlierPieces(const Source& last);

// Reads the entries in order. It throws unless they are exactly those that the end record counts.
class Directory final : public Entries {
 public:
  // `zip` must outlive the directory.
  Directory(const Source& zip, const std::string& name_charset);

  // For reserving memory: about the count of the entries, and the most that their names take.
  std::pair<size_t, size_t> Bounds() const;
  std::optional<Entry> Next() override;

 private:
  DirectoryPlace place_;
  SourceCursor in_;
  EntryParser parser_;
  uint64_t count_ = 0;
};

}  // namespace lz4sfs::archives::zip
