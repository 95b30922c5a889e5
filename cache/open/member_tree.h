#pragma once

#include <memory>
#include <string_view>

#include "cache/open/stored_file.h"
#include "codec/base/once.h"
#include "codec/image/image.h"

namespace lz4sfs {

// The members of an image or archive. Making one reads nothing. For any number of threads.
class MemberTree : public std::enable_shared_from_this<MemberTree> {
 public:
  // `format` is null for an image. `whiteouts` applies to archives.
  MemberTree(StoredFile file, const ArchiveFormat* format, image::Whiteouts whiteouts);

  // Both are null for an image.
  const ArchiveFormat* format() const { return format_; }
  const archives::Archive* archive() const { return archive_.get(); }

  const StoredFile& file() const { return file_; }
  bool remote() const { return file_.source().remote(); }

  // The first call of either lists an archive's members, unless that list is saved.
  const image::Image& tables() const { return *Listed().tables; }
  // What the tables' extents point into.
  const Content& data() const { return *Listed().data; }

  // A regular file, after following links. It keeps the tree alive.
  SourcePtr OpenMember(std::string_view path) const {
    return OpenMember(tables().ResolveFile(path));
  }
  SourcePtr OpenMember(const image::Inode& file) const;
  // True if its members were decrypted, here or on the way here.
  bool secret() const { return Listed().secret; }

 private:
  struct Listing {
    image::ImagePtr tables;
    ContentPtr data;
    bool secret = false;
  };

  const Listing& Listed() const;
  std::shared_ptr<const lz4s::v2::SectionReader> ListArchive() const;

  StoredFile file_;
  const ArchiveFormat* format_;
  archives::ArchivePtr archive_;
  image::Whiteouts whiteouts_;
  mutable Once<Listing> listing_;
};

using MemberTreePtr = std::shared_ptr<const MemberTree>;

}  // namespace lz4sfs
