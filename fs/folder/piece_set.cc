#include "fs/folder/piece_set.h"

#include "codec/base/hash.h"
#include "codec/io/snapshot.h"
#include "codec/io/xattrs.h"

namespace lz4sfs {
namespace {

std::string AclOf(const Fd& file) { return ReadXattrs(file.get(), true)[std::string(kAccessAcl)]; }

}  // namespace

PieceSet PieceSet::Of(const SourceFolder& source, const FdPtr& folder, const std::string& name,
                      const Look& look, bool shared) {
  PieceSet pieces;
  ForEachOtherPiece(name, [&](const std::string& other) {
    const std::optional<Look> piece = source.Inspect(folder->get(), other);
    if (!piece || !S_ISREG(piece->status.st_mode)) return false;
    pieces.version =
        Checksum(AsBytes(VersionOf(look.status) + VersionOf(piece->status)), pieces.version);
    return true;
  });
  if (pieces.version == 0) return pieces;
  pieces.open = [&source, folder, name, look, shared](const std::string& other) -> SourcePtr {
    const std::optional<Look> piece = source.Inspect(folder->get(), other);
    const FdPtr file = piece && S_ISREG(piece->status.st_mode)
                           ? source.Open(folder->get(), other, piece->id)
                           : nullptr;
    if (file == nullptr) return nullptr;
    if (shared) {
      const struct stat now = StatOf(file->get());
      const FdPtr given = source.Open(folder->get(), name, look.id);
      if (given == nullptr) FailGone();
      if (now.st_uid != look.status.st_uid || now.st_gid != look.status.st_gid ||
          (look.status.st_mode & ~now.st_mode & 0444) != 0 || AclOf(*file) != AclOf(*given))
        Fail(ErrorKind::kUnsupported, "it has another owner, or fewer may read it");
    }
    return std::make_shared<Snapshot>(OpenToRead(*file));
  };
  return pieces;
}

}  // namespace lz4sfs
