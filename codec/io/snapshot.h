#pragma once

#include <optional>
#include "codec/io/file.h"

namespace lz4sfs {

// A local file as it was when it was opened. It outlives a new name, mode or time, and bytes that
// are appended; after any other change its reads throw kStale.
//
// When the file's times or size differ, it compares the first and last bytes, and a hash of all if
// it has one. It keeps the last bytes in memory, since appending to an archive overwrites them.
class Snapshot final : public Source {
 public:
  // What is known of the bytes. It needs no descriptor, and may outlive the snapshot.
  class Record;
  using RecordPtr = std::shared_ptr<Record>;

  enum class Fate {
    kSame,
    kLonger,      // Bytes were appended.
    kSuperseded,  // The snapshot may be read on, but the file may hold something else by now.
    kChanged,
  };

  explicit Snapshot(Fd fd);
  // Takes up an earlier snapshot of the same file. Throws kStale if its last bytes are gone.
  Snapshot(Fd fd, RecordPtr record);

  // `earlier` is of the same file, before bytes were appended. Its hashes serve this one too.
  void Inherit(const Snapshot& earlier);

  const RecordPtr& record() const { return record_; }
  // True if a look at the file, without reading it, shows that its fate is kSame.
  static bool Describes(const Record& record, const struct stat& now);

  // With `quickly`, it hashes no large file, and says kSuperseded where that would have to tell.
  Fate Examine(bool quickly) const;

  uint64_t size() const override;
  void CheckUnchanged() const override;
  void WillNeed(Range range) const override;
  std::string identity() const override;
  std::string known_hash() const override;
  void NoteHash(const std::string& hash) const override;
  void NoteWitness(const Witness& fits) const override;
  const FileSource* local_file() const override { return &file_; }

 private:
  struct Look;

  void Fill(uint64_t offset, MutableBytes out) const override;
  // Nothing if that cannot be told `quickly`.
  std::optional<Fate> Judge(const Look& last, const Look& look, bool quickly) const;
  std::string HashBetween(uint64_t start, uint64_t end) const;
  // True if the tail has changed, and only where it ended in zeros.
  bool OnlyZerosOverwritten() const;
  ByteVector ReadTail() const;
  uint64_t HeadChecksum() const;
  // A hash of what can change a file's ctime without a write.
  uint64_t Circumstances(const struct stat& now) const;

  FileSource file_;
  RecordPtr record_;
  ByteVector tail_;
};

}  // namespace lz4sfs
