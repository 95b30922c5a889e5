#pragma once

#include <sys/stat.h>

#include <string>

#include "codec/io/file.h"
#include "codec/io/sink.h"

namespace lz4sfs {

// A command's output. A regular file gets its name only in Commit, whole and synced, so a failure
// or a kill leaves nothing behind. "-", a device or a pipe is written directly.
class OutputFile final : public Sink {
 public:
  // Throws if `path` is a file already, unless `force` is set.
  OutputFile(std::string path, bool force);
  ~OutputFile() override;
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void Write(Bytes bytes) override;
  // Leaves a hole in a regular file.
  void WriteZeros(uint64_t count) override;

  // Gives a regular file the mode and times of `model`, and its owner as far as we may.
  void Imitate(const struct stat& model);
  void Commit();

  bool regular() const { return static_cast<bool>(folder_); }
  // Open for reading too, if `regular`.
  int fd() const { return file_.get(); }
  uint64_t size() const { return size_; }

 private:
  void Open();
  void GiveName();
  std::string Action() const;

  std::string path_;
  bool force_;
  Fd folder_;
  std::string name_;
  std::string temporary_name_;  // Empty while the file has no name at all.
  Fd file_;
  uint64_t size_ = 0;
};

// Renames without replacing anything, also where the filesystem lacks RENAME_NOREPLACE. Returns
// false, with errno set, if it cannot.
bool RenameNoReplace(int from_folder, const char* from, int to_folder, const char* to);

[[noreturn]] void FailExists();

}  // namespace lz4sfs
