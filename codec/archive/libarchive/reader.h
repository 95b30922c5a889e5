#pragma once

// libarchive's reader, with our input and our errors.

#include <exception>
#include <memory>
#include <optional>
#include <string>

#include "codec/archive/archive.h"
#include "codec/archive/libarchive/feed.h"

struct archive;

namespace lz4sfs::archives {

// How libarchive is to read one format.
struct Dialect {
  void (*enable)(archive* handle);
  // The format stores names in Unicode, and they are shown in UTF-8. Otherwise they keep their
  // bytes.
  bool unicode_names = false;
  bool links_have_data = false;  // A later name of a file may bring its data.
  // If set, it corrects what libarchive gives as the target of a symbolic link.
  std::function<void(std::string& target)> mend_target;
};

class LibarchiveReader final : public MemberReader {
 public:
  // `feed` must outlive the reader.
  LibarchiveReader(Feed& feed, Dialect dialect);
  LibarchiveReader(SourcePtr input, Dialect dialect);
  ~LibarchiveReader() override;
  LibarchiveReader(const LibarchiveReader&) = delete;
  LibarchiveReader& operator=(const LibarchiveReader&) = delete;

  std::optional<image::Member> Next() override;
  Bytes ReadData() override;
  void SkipData();

  // How many members Next has returned.
  uint64_t count() const { return count_; }
  // How many compressions libarchive undoes before it reads the format.
  int FilterCount() const;
  // How much of what the feed gave is used up.
  uint64_t consumed() const;

 private:
  struct Callbacks;

  void Open();
  void Check(int status);

  std::unique_ptr<Feed> own_feed_;
  Feed& feed_;
  Dialect dialect_;
  std::exception_ptr feed_failure_;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
  uint64_t count_ = 0;
  uint64_t skipped_ = 0;  // The count at the last SkipData.
};

// The data of an archive's first member. Nothing if it has none.
std::unique_ptr<Decoder> DecodeOnlyMember(SourcePtr archive, const Dialect& dialect);

}  // namespace lz4sfs::archives
