#pragma once

// Files that were split into pieces:
//
// - x.7z.001 or x.7z.000, x.tar.gz.aa, x.tgz_aa, x.zip.part00: cut anywhere, and counted by
// `split`;
// - x.z01, x.z02 and so on, and last x.zip;
// - x.part1.rar, x.part2.rar; or x.rar, x.r00, x.r01.
//
// One piece stands for all: x.zip, or else the first.

#include <functional>
#include <optional>
#include <string>

#include "codec/io/source.h"

namespace lz4sfs {

// Opens a file that lies beside another. Null if there is none.
using Siblings = std::function<SourcePtr(const std::string& name)>;

// "x.7z" for "x.7z.001", "x.rar" for "x.part1.rar", and any other name as it is.
std::string WholeName(std::string_view name);
// True for "x.part2.rar", which has a known suffix and is of no use by itself.
bool IsLaterPiece(std::string_view name);

// True for a file that is named as a first piece, but is whole, as is the next.
bool IsOneOfSeveralWhole(const Source& file, std::string_view name, const Siblings& siblings);

// Offers `take` the names that the other pieces would have, in order, for as long as it finds them.
void ForEachOtherPiece(std::string_view name, const std::function<bool(const std::string&)>& take);

// All the pieces that `file` stands for, joined; or else `file`. Throws if one is missing between
// others, unless it is to `salvage`.
SourcePtr JoinPieces(const SourcePtr& file, std::string_view name, const Siblings& siblings,
                     bool salvage);

}  // namespace lz4sfs
