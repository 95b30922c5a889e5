#pragma once

// What libarchive does not tell of a tar's headers, or tells wrongly.

#include <string>

#include "codec/image/member.h"

namespace lz4sfs::archives {

inline constexpr size_t kTarBlockSize = 512;

// True if `head` starts with a tar header whose checksum is right.
bool LooksLikeTar(Bytes head);

// Follows the blocks of one member's headers, while libarchive reads them.
class TarHeaders {
 public:
  // Throws for a member that starts in another volume, and for a header past the limit.
  void Add(Bytes block);
  // Undoes the escapes in the names of extended attributes.
  void Amend(image::Member& member) const;
  // True for a sparse file of Solaris.
  bool StoresHoles() const;

 private:
  void AddHeader(Bytes block);

  bool ended_ = false;
  bool in_pax_ = false;
  uint64_t body_left_ = 0;
  std::string pax_;  // The records of all extended headers.
};

}  // namespace lz4sfs::archives
