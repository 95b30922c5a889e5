#pragma once

// What the C++ tests and the fuzzers share.

#include <functional>
#include <map>
#include <string>

#include "cache/open/open.h"
#include "tests/helpers/samples.h"

namespace lz4sfs::test {

ByteVector Packed(Bytes content, Format format = Format::kLz4s2, const PackOptions& options = {});
ByteVector Unpacked(const ByteVector& file, const ReadOptions& read = {});
// An image of regular files, from their paths and contents.
ByteVector PackedImage(const std::map<std::string, std::string>& files);

// A version 2 file with sound checksums around whatever sections it is given.
using Sections = std::map<std::string, ByteVector, std::less<>>;
ByteVector WithSections(const Sections& sections, Bytes content = {}, bool required = false);
// All but the table of segments.
Sections SectionsOf(const ByteVector& file);

SourcePtr InMemory(ByteVector bytes);
WorkspaceOptions WithoutDisk();

// The message of the Error that `work` throws, or "no error".
std::string ErrorOf(const std::function<void()>& work);

class TempFolder {
 public:
  TempFolder();
  ~TempFolder();
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;

  std::string operator/(std::string_view name) const { return fmt::format("{}/{}", path_, name); }
  // Returns the path.
  std::string Write(std::string_view name, Bytes bytes) const;
  // Runs a shell command in the folder, and throws if it fails.
  void Run(const std::string& command) const;
  ByteVector Read(std::string_view name) const { return ReadSmallFile(*this / name, kGiB); }

 private:
  std::string path_;
};

}  // namespace lz4sfs::test
