#pragma once

#include <sys/stat.h>

#include <string>

#include <optional>
#include "codec/io/access.h"
#include "codec/io/file.h"
#include "codec/io/needed_files.h"
#include "codec/io/sink.h"

namespace lz4sfs {

// A command's output. A regular file gets its name only in Commit, whole and synced, so a failure
// or a kill leaves nothing behind. "-", /dev/fd/N, a device or a pipe is written directly.
class OutputFile final : public Sink {
 public:
  struct Options {
    // Replaces a file that is there. Whoever could not read that cannot read the new one.
    bool force = false;
    NeededFiles needed;
    // The same data in another form: a regular file gets its owner, mode, xattrs and times.
    std::optional<Access> original;
    // Whoever cannot read one of these cannot read a regular file.
    std::vector<Access> ingredients;
  };

  OutputFile(std::string path, Options options);
  ~OutputFile() override;
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void Write(Bytes bytes) override;
  // Leaves a hole in a regular file.
  void WriteZeros(uint64_t count) override;

  void Commit();

  bool regular() const { return static_cast<bool>(folder_); }
  // Open for reading too, if `regular`.
  int fd() const { return file_.get(); }
  // Where a regular file gets its name.
  int folder() const { return folder_.get(); }
  uint64_t size() const { return size_; }
  // What it lacks of its original, in words.
  const std::vector<std::string>& lost() const { return lost_; }

 private:
  void Open();
  void Create();
  void GiveName();
  std::string Action() const;

  std::string path_;
  Options options_;
  std::vector<std::string> lost_;
  Fd folder_;
  std::string name_;
  std::string temporary_name_;  // Empty while the file has no name at all.
  Fd file_;
  uint64_t size_ = 0;
};

// What writing to `path` would write to or replace. Nothing if that is a new file.
std::optional<struct stat> LookAtOutput(const std::string& path);

// Renames without replacing anything, also where the filesystem lacks RENAME_NOREPLACE. Returns
// false, with errno set, if it cannot.
bool RenameNoReplace(int from_folder, const char* from, int to_folder, const char* to);

[[noreturn]] void FailExists();

}  // namespace lz4sfs
