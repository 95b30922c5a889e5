#pragma once

#include <exception>
#include <memory>
#include <optional>
#include <string>

#include "codec/image/member.h"
#include "codec/stream/framing.h"

struct archive;

namespace lz4sfs::archives {

enum class Kind {
  kTar,
  kZip,
  k7z,
  kCompress,  // A .Z file, as an archive of one nameless member.
};

// True if `head` starts with a tar header whose checksum is right.
bool LooksLikeTar(Bytes head);

// libarchive's reader, with our input and our errors. For one thread at a time.
class ArchiveReader {
 public:
  // The input must outlive the reader.
  ArchiveReader(const Source& input, Kind kind);
  // For a tar that can be read only forwards.
  explicit ArchiveReader(Decoder& input);
  ~ArchiveReader();
  ArchiveReader(const ArchiveReader&) = delete;
  ArchiveReader& operator=(const ArchiveReader&) = delete;

  // Nothing at the end. Throws kUnsupported for an encrypted member.
  std::optional<image::Member> Next();
  // How many members Next has returned.
  uint64_t count() const { return count_; }

  // The next piece of the member's data, holes left out. Empty once all is read and checked.
  Bytes ReadData();
  void SkipData();
  // The format, and for zip the current member's method.
  std::string MethodName() const;
  // How much of the input is consumed: after Next, where a tar member's data starts.
  uint64_t position() const;

 private:
  struct Callbacks;

  void Open();
  size_t FillBuffer();
  void LookForEndMark();
  void Check(int status);

  Kind kind_;
  const Source* source_ = nullptr;
  Decoder* decoder_ = nullptr;
  uint64_t source_position_ = 0;
  size_t piece_size_ = 0;
  Buffer buffer_{256 * kKiB};
  Range buffered_;
  uint64_t header_position_ = 0;
  uint64_t data_end_ = UINT64_MAX;  // Of the current member of a tar.
  bool at_end_mark_ = false;        // The block at `header_position_` is zeros.
  std::exception_ptr input_failure_;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
  uint64_t count_ = 0;
  uint64_t skipped_ = 0;  // The count at the last SkipData.
};

}  // namespace lz4sfs::archives
