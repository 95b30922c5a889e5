#include "codec/formats/archive_formats.h"

#include <array>

#include "codec/archive/seven_zip/seven_zip.h"
#include "codec/archive/tar/headers.h"
#include "codec/archive/tar/tar.h"
#include "codec/archive/zip/zip.h"

namespace lz4sfs {
namespace {

constexpr std::array kTable = {
    ArchiveFormat{.name = "tar",
                  .suffixes = ".tar=.tar",
                  .recognises = archives::LooksLikeTar,
                  .open = archives::OpenTar,
                  .recognises_if_named = AllZero,  // All that a tar without members has.
                  .bare = true},
    ArchiveFormat{.name = "7z",
                  .suffixes = ".7z",
                  .recognises = archives::LooksLike7z,
                  .open = archives::Open7z,
                  .solid = true},
    ArchiveFormat{.name = "zip",
                  .suffixes = ".zip",
                  .recognises = archives::LooksLikeZip,
                  .open = archives::OpenZip,
                  // It may stand behind a program that unpacks it.
                  .recognises_if_named = [](Bytes /*head*/) { return true; },
                  .wraps_documents = true},
};

}  // namespace

std::span<const ArchiveFormat> ArchiveFormats() { return kTable; }

}  // namespace lz4sfs
