#pragma once

// 7-Zip's own program decodes what no library does. It is shown an archive of one member, in three
// pieces: a head that we make, the bytes that hold the member's data, and a tail that we make.

#include <functional>
#include <optional>
#include <string>

#include "codec/stream/framing.h"

namespace lz4sfs::archives {

struct ProgramJob {
  struct Ends {
    ByteVector head;  // Not empty.
    ByteVector tail;
  };

  std::string_view type;    // "7z" or "zip".
  std::string_view method;  // For messages.
  SourcePtr source;
  Range stored;  // In `source`.
  // Gets where `stored` lies in the middle piece, and the size of that piece.
  std::function<Ends(uint64_t offset, uint64_t size)> ends;
  std::optional<std::string> password;
};

bool HasSevenZipProgram();
// Throws kUnsupported unless it has, and names the package.
void NeedSevenZipProgram(std::string_view method);

// The program reads a local file in place, and any other from a temporary copy of `stored`.
std::unique_ptr<Decoder> DecodeWithProgram(const ProgramJob& job);

}  // namespace lz4sfs::archives
