#pragma once

#include "codec/archive/archive.h"
#include "codec/archive/zip/entry.h"

namespace lz4sfs::archives::zip {

// Throws kUnsupported if nothing here decodes the member.
void CheckMethod(const Location& location);

// Decodes and checks the members of one zip. For any number of threads.
class MemberOpener {
 public:
  // `options` must outlive the opener.
  MemberOpener(SourcePtr zip, const ReadOptions& options)
      : zip_(std::move(zip)), options_(options) {}

  const Source& zip() const { return *zip_; }

  // Reads only what stands in front of the data.
  void CheckHeader(const Location& location, uint64_t size) const;
  // Throws if the password is missing, or fails what checks are quick to make.
  void CheckPassword(const Location& location, uint64_t size) const;

  // The read that reaches the member's last byte checks its size and CRC.
  std::unique_ptr<Decoder> Start(const Location& location, uint64_t size) const;
  // As those of LoneMembers.
  void Decode(const Location& location, MutableBytes out) const;
  LoneMembers::Large OpenLarge(const Location& location, uint64_t size) const;

 private:
  // A member with its encryption taken off.
  struct Opened {
    SourcePtr stored;
    Location location;  // It has the true method.
    uint64_t size;
    std::optional<uint32_t> crc;  // With AES there may be none.
    std::optional<std::string> password;
  };

  Opened Open(const Location& location, uint64_t size) const;
  std::unique_ptr<Decoder> Start(const Opened& member) const;

  SourcePtr zip_;
  const ReadOptions& options_;
};

}  // namespace lz4sfs::archives::zip
