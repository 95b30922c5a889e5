#include "codec/formats/archive_formats.h"

#include <array>

#include "codec/archive/libarchive/ar.h"
#include "codec/archive/libarchive/cpio.h"
#include "codec/archive/libarchive/iso.h"
#include "codec/archive/libarchive/rar.h"
#include "codec/archive/seven_zip/seven_zip.h"
#include "codec/archive/tar/headers.h"
#include "codec/archive/tar/tar.h"
#include "codec/archive/zip/zip.h"

namespace lz4sfs {
namespace {

constexpr std::array kArchiveTable = {
    ArchiveFormat{.name = "tar",
                  .suffixes = ".tar=.tar",
                  .recognises = archives::LooksLikeTar,
                  .open = archives::OpenTar,
                  .recognises_if_named = AllZero,  // All that a tar without members has.
                  .bare = true,
                  .listed_by_pass = true,
                  .in_streams = true},
    ArchiveFormat{.name = "7z",
                  .suffixes = ".7z",
                  .recognises = archives::seven_zip::Recognises,
                  .open = archives::seven_zip::Open,
                  .is_hidden_in = archives::seven_zip::IsHiddenIn,
                  .tree_only = true,
                  .solid = true},
    ArchiveFormat{.name = "zip",
                  .suffixes = ".zip .zipx",
                  .recognises = archives::zip::Recognises,
                  .open = archives::zip::Open,
                  // It may stand behind a program, or be the last piece of a split one.
                  .recognises_if_named = [](Bytes /*head*/) { return true; },
                  .is_hidden_in = archives::zip::IsHiddenIn,
                  .tree_only = true,
                  .wraps_documents = true},
    ArchiveFormat{.name = "rar",
                  .suffixes = ".rar",
                  .recognises = archives::rar::Recognises,
                  .open = archives::rar::Open,
                  .listed_by_pass = true,
                  .solid = true},
    ArchiveFormat{.name = "cpio",
                  .suffixes = ".cpio=.cpio",
                  .recognises = archives::cpio::Recognises,
                  .open = archives::cpio::Open,
                  .recognises_if_named = archives::cpio::RecognisesBinary,
                  .bare = true,
                  .listed_by_pass = true,
                  .in_streams = true},
    ArchiveFormat{.name = "ISO 9660",
                  .suffixes = ".iso",
                  .open = archives::iso::Open,
                  .is_in = archives::iso::IsIn,
                  .bare = true},
    // Its files, .deb and .a, are mostly wanted as they are.
    ArchiveFormat{.name = "ar",
                  .recognises = archives::ar::Recognises,
                  .open = archives::ar::Open,
                  .bare = true},
};

}  // namespace

std::span<const ArchiveFormat> ArchiveFormats() { return kArchiveTable; }

}  // namespace lz4sfs
